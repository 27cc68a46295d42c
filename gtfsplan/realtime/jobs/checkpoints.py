"""Keeping finished work on disk, so that an interrupted run can go on from there."""

import hashlib
import json
import shutil
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gtfsplan._version import __version__
from gtfsplan.atomic import whole_file
from gtfsplan.feed import Feed
from gtfsplan.realtime.account.review import NothingObservedError
from gtfsplan.realtime.archives.files import File
from gtfsplan.realtime.events.reports import Reports, by_day, latest
from gtfsplan.realtime.jobs.digest import Digest
from gtfsplan.realtime.matching.pings import Pings, thinned
from gtfsplan.realtime.tally import ReadingTally
from gtfsplan.settings.realtime import RealtimeSettings


class Checkpoint(NamedTuple):
    """The digest of some consecutive batches of a part, which is a run of files."""

    part: tuple[File, ...]
    first: int
    end: int | None
    """The next batch, or None if this checkpoint finishes the part."""
    digest: Digest


class Progress:
    """A folder of checkpoints, each named by a hash of its inputs so that a stale one is never found."""

    def __init__(self, folder: Path, feed: Feed, settings: RealtimeSettings) -> None:
        self._folder, self._feed = folder, feed
        self._inputs = hashlib.sha256(f"{__version__} {settings.model_dump_json()}".encode())
        for name in sorted(feed.files):
            self._inputs.update(feed.files[name])

    def under(self, settings: RealtimeSettings) -> "Progress":
        """The progress, in the same folder, of a reading with other settings."""
        return Progress(self._folder, self._feed, settings)

    def save(self, checkpoint: Checkpoint) -> None:
        """Keep a checkpoint. Tables that still wait for another are not worth it: they are read again."""
        digest = checkpoint.digest
        if digest.linked:
            return
        about = json.dumps([checkpoint.end, digest.tally.counts, digest.tally.examples])
        reports, forecasts = (latest(list(days.values())) for days in (digest.reports, digest.forecasts))
        columns = [*reports, *forecasts, *(thinned(digest.pings) if digest.pings else ())]
        with whole_file(self._path(checkpoint.part, checkpoint.first)) as path:
            np.savez(path, np.frombuffer(about.encode(), np.uint8), *columns)

    def saved(self, part: tuple[File, ...]) -> Iterator[Checkpoint]:
        """The checkpoints that an earlier run finished, from the part's start on."""
        first: int | None = 0
        while first is not None:
            try:
                with self._path(part, first).open("rb") as file, np.load(file) as arrays:
                    about, *columns = arrays.values()
            except (OSError, ValueError, EOFError, zipfile.BadZipFile):
                return
            end, counts, examples = json.loads(about.tobytes())
            digest = Digest(
                ReadingTally(Counter(counts), examples),
                by_day(Reports(*columns[:2])),
                by_day(Reports(*columns[2:4])),
                [Pings(*columns[4:])] if columns[4:] else [],
            )
            yield Checkpoint(part, first, end, digest)
            first = end

    def _path(self, part: Sequence[File], first: int) -> Path:
        key = self._inputs.copy()
        key.update(json.dumps([(file.name, file.path, file.size, file.stamp) for file in part]).encode())
        return self._folder / f"{key.hexdigest()[:32]}-{first}.npz"


@contextmanager
def resumable(out: Path, feed: Feed, settings: RealtimeSettings) -> Iterator[Progress]:
    """Progress towards `out`, in a hidden folder beside it that stays only if the run is cut short."""
    folder = out.with_name(f".{out.name}.resume")
    made = [parent for parent in folder.parents if not parent.exists()]
    try:
        yield Progress(folder, feed, settings)
    except NothingObservedError:
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            for parent in made:
                parent.rmdir()
        raise
    shutil.rmtree(folder, ignore_errors=True)
