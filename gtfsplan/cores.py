"""Spread compiled work over the machine's cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


def count_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(work: Callable[[_Job], _Result], jobs: Iterable[_Job]) -> list[_Result]:
    """``[work(job) for job in jobs]``, in threads. It gains only where `work` is spent in kernels."""
    jobs = list(jobs)
    if len(jobs) < 2 or count_cores() < 2:
        return [work(job) for job in jobs]
    with ThreadPoolExecutor(count_cores()) as pool:
        return list(pool.map(work, jobs))


def slices(count: int) -> list[slice]:
    """So many items in a share for each core."""
    size = count // count_cores() + 1
    return [slice(first, first + size) for first in range(0, count, size)]
