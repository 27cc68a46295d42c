"""Run jobs, each the planning of a day or a part of one, on this machine's cores or a cluster's."""

import contextvars
import uuid
from collections.abc import Callable, Sequence
from concurrent import futures
from functools import partial
from typing import Any, NamedTuple

from gtfsplan import progress
from gtfsplan.cluster import connected, sent
from gtfsplan.cores import count_cores
from gtfsplan.evaluate import Evaluator
from gtfsplan.network import Network
from gtfsplan.notes import Notes, counted, log
from gtfsplan.optimize.choice import Choice, Options
from gtfsplan.optimize.day import plan_day
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.rules import Scope

_LOOK_SECONDS = 0.25


class Job(NamedTuple):
    """All that `plan_day` needs, as values that can be sent to another machine."""

    scope: Scope
    start: Network
    options: Options


class _Unsaid(Notes):
    """A job's notes, which are logged when they join the run's."""

    def warn(self, text: str) -> None:
        self.warnings.append(text)


def run_jobs(
    jobs: Sequence[Callable[[], Job]], step: str, deadline: Deadline, notes: Notes, scheduler: str | None
) -> list[Choice]:
    """Each job's choice. A job is made only when its turn comes, and gives the same wherever it runs."""
    if not jobs:
        return []
    answers = _on_cluster(jobs, step, deadline, scheduler) if scheduler else _here(jobs, step, deadline)
    for _, theirs in answers:
        for text in theirs.assumptions:
            notes.assume(text)
        for text in theirs.warnings:
            notes.warn(text)
    return [choice for choice, _ in answers]


def _run(job: Job, seconds: float, stopped: Callable[[], bool]) -> tuple[Choice, Notes]:
    notes, deadline = _Unsaid(), Deadline.after(0 if stopped() else seconds)
    with progress.watching(lambda _: stopped()):
        return plan_day(Evaluator(job.scope.study), *job, deadline, notes), notes


def _here(jobs: Sequence[Callable[[], Job]], step: str, deadline: Deadline) -> list[tuple[Choice, Notes]]:
    watched, seconds = contextvars.copy_context(), _seconds_each(deadline, len(jobs), count_cores())

    def run(job: Callable[[], Job]) -> tuple[Choice, Notes]:
        return _run(job(), seconds, lambda: watched.copy().run(progress.is_stopped))

    pool = futures.ThreadPoolExecutor(count_cores())
    try:
        return _awaited([pool.submit(run, job) for job in jobs], step, lambda: None)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _on_cluster(
    jobs: Sequence[Callable[[], Job]], step: str, deadline: Deadline, address: str
) -> list[tuple[Choice, Notes]]:
    with connected(address) as client:
        import distributed

        log.info(f"Sharing {counted(len(jobs), 'job')} among the cluster's workers")
        name, seconds = uuid.uuid4().hex, _seconds_each(deadline, len(jobs), sum(client.nthreads().values()))
        stopped = partial(_is_set, name)
        tasks = [client.submit(_run, sent(client, job()), seconds, stopped, pure=False) for job in jobs]
        return _awaited(tasks, step, distributed.Event(name, client).set)


def _is_set(event: str) -> bool:
    import distributed

    return bool(distributed.Event(event).is_set())


def _seconds_each(deadline: Deadline, jobs: int, workers: int) -> float:
    return deadline.seconds_left / -(-jobs // max(workers, 1))


def _awaited(tasks: Sequence[Any], step: str, pass_on_stop: Callable[[], object]) -> list[Any]:
    """The results of futures of either kind. Ctrl-C ends the jobs' searches with their best so far."""
    for task in tasks:
        while not task.done():
            try:
                progress.report(progress.Progress(step, sum(each.done() for each in tasks) / len(tasks)))
                if progress.is_stopped():
                    pass_on_stop()
                task.result(_LOOK_SECONDS)
            except TimeoutError:
                pass
            except KeyboardInterrupt:
                if not progress.stop():
                    raise
    progress.report(progress.Progress(step, 1))
    return [task.result() for task in tasks]
