"""However the work is shared out or interrupted, the result is that of one plain run."""

import logging
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import zstandard

from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from gtfsplan.realtime import read_archives
from gtfsplan.realtime.archives import batches
from gtfsplan.realtime.archives.files import File, find_files
from gtfsplan.realtime.jobs import cores, digest, run
from gtfsplan.realtime.jobs.checkpoints import Progress
from gtfsplan.settings.realtime import RealtimeSettings
from tests.realtime.made_up import feed_of, position, snapshot, stop, tar, town, update, write

TOWN = town()
SNAPSHOTS = {
    f"{n:02}.pb": snapshot(
        f"{8 + 24 * (n // 4):02}:{12 + n % 4}",
        update("night", stop(1, departure=0), start_date="20260310"),
        update(("day", "back")[n % 2], stop(1, departure=n), stop(3, arrival=n), start_date=None),
        position(TOWN, "day", 3100 + 100 * (n % 4), 0),
    )
    for n in range(12)
}


def read(feed, source, settings=None, **options):
    return read_archives(feed, [source], settings or RealtimeSettings(), Notes(), **options)


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found[0], expected[0])
    assert found[1] == expected[1]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write(tmp_path_factory.mktemp("archive"), SNAPSHOTS)


@pytest.fixture(scope="module")
def plain(feed, folder):
    visits, report = read(feed, folder)
    assert report.kept == {"passed": 7, "positions": 3}
    return visits, report


@pytest.fixture
def small_steps(monkeypatch, plain):
    monkeypatch.setattr(batches, "BATCH_BYTES", 1)
    monkeypatch.setattr(run, "PART_FILES", 3)
    monkeypatch.setattr(run, "CHECKPOINT_BATCHES", 2)
    monkeypatch.setattr(cores, "BATCHES_ALONE", 99)


@pytest.fixture
def decoded(monkeypatch):
    """The snapshots that this process decodes. Set `stop_at` to have Ctrl-C pressed at that count."""
    names, real = type("Names", (list,), {"stop_at": None})(), digest.read_snapshots

    def spy(batch, *rest):
        if len(names) == names.stop_at:
            raise KeyboardInterrupt
        names.extend(piece.name[-5:] for piece in batch)
        return real(batch, *rest)

    monkeypatch.setattr(digest, "read_snapshots", spy)
    return names


def test_a_second_core_takes_a_share(feed, folder, plain, small_steps, decoded, monkeypatch):
    monkeypatch.setattr(cores, "BATCHES_ALONE", 2)
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    assert_same(read(feed, folder), plain)
    assert 2 <= len(decoded) <= 9


@pytest.mark.parametrize("packed", [False, True])
def test_an_interrupted_run_goes_on_where_it_stopped(
    feed, folder, plain, small_steps, decoded, tmp_path, packed
):
    if packed:
        folder = write(tmp_path / "in", {"all.tar.zst": zstandard.compress(tar(SNAPSHOTS))})
    progress = Progress(tmp_path / "resume", feed, RealtimeSettings())
    decoded.stop_at = 8
    with pytest.raises(KeyboardInterrupt):
        read(feed, folder, progress=progress)
    decoded.stop_at = None
    assert_same(read(feed, folder, progress=progress), plain)
    assert decoded == list(SNAPSHOTS)


def test_finished_files_are_not_even_opened_again(feed, folder, plain, small_steps, tmp_path, monkeypatch):
    progress = Progress(tmp_path, feed, RealtimeSettings())
    read(feed, folder, progress=progress)
    monkeypatch.delattr(File, "open")
    assert_same(read(feed, folder, progress=progress), plain)


def test_saved_work_is_done_again_if_it_is_stale_or_torn(feed, plain, small_steps, decoded, tmp_path):
    folder, resume = write(tmp_path / "in", dict(list(SNAPSHOTS.items())[:6])), tmp_path / "resume"

    def decoded_by_a_run(timetable=feed, **settings):
        decoded.clear()
        chosen = RealtimeSettings(**settings)
        read(timetable, folder, chosen, progress=Progress(resume, timetable, chosen))
        return len(decoded)

    assert [decoded_by_a_run(), decoded_by_a_run()] == [6, 0]
    write(folder, {"04.pb": SNAPSHOTS["11.pb"] + b"\x12\x03\n\x01x"})
    assert decoded_by_a_run() == 3
    assert decoded_by_a_run(max_lead_seconds=30) == 6
    assert decoded_by_a_run(feed_of(town().stop("new", 0, 900), tmp_path)) == 6
    for saved in resume.iterdir():
        saved.write_bytes(saved.read_bytes()[:200])
    assert decoded_by_a_run() == 6


class Fatal(File):
    """A file that kills the first worker process to open it."""

    def open(self):
        if not (mark := Path(self.stamp)).exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return super().open()


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning:distributed")
@pytest.mark.slow
def test_a_cluster_gives_the_same_though_a_worker_is_killed_midway(
    feed, folder, plain, small_steps, decoded, tmp_path, monkeypatch
):
    distributed = pytest.importorskip("distributed")
    files = find_files(folder)
    files[7] = Fatal(*files[7]._replace(stamp=str(tmp_path / "killed")))
    monkeypatch.setattr("gtfsplan.realtime.read.find_files", lambda _: files)
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=tmp_path,
        silence_logs=logging.CRITICAL,
    ) as cluster:
        assert_same(read(feed, folder, scheduler=cluster.scheduler_address), plain)
    assert (tmp_path / "killed").exists()
    assert not decoded


def test_an_address_that_is_no_schedulers_is_refused(feed, folder):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="No Dask scheduler answers at unheard://x"):
        read(feed, folder, scheduler="unheard://x")


ORPHANING = """
import contextlib, os, loky
from gtfsplan.realtime.jobs import cores
loky.cpu_count = lambda: 2
workers, stack = cores._WorkerPool(None), contextlib.ExitStack()
workers.start_workers(stack)
print(workers._pool.submit(os.getpid).result(), flush=True)
os._exit(0)
"""


def test_a_worker_ends_with_a_parent_that_is_killed(tmp_path):
    # The worker shares the parent's output, which therefore ends only when both have.
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    ran = subprocess.run(
        [sys.executable, "-c", ORPHANING], capture_output=True, timeout=120, check=True, env=environment
    )
    assert int(ran.stdout) != os.getpid()
