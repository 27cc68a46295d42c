"""Working through an archive's files, here or on a cluster, and from where an earlier run stopped."""

import time
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import islice

from gtfsplan.cluster import connected, sent
from gtfsplan.notes import counted, log
from gtfsplan.realtime.archives.batches import batches
from gtfsplan.realtime.archives.files import File
from gtfsplan.realtime.archives.pieces import Piece
from gtfsplan.realtime.formats.headings import telling_columns
from gtfsplan.realtime.jobs.checkpoints import Checkpoint, Progress
from gtfsplan.realtime.jobs.cores import digest_in_order
from gtfsplan.realtime.jobs.digest import Digest, Digester

PART_BYTES = 2**24
PART_FILES = 1000
CHECKPOINT_BATCHES = 8
_SECONDS_BETWEEN_NEWS = 10

Part = tuple[File, ...]


def digest_files(
    digester: Digester, files: Sequence[File], progress: Progress | None, scheduler: str | None
) -> Digest:
    """The digest of some files, from saved checkpoints where there are any."""
    total, to_do = Digest(), {}
    for part in _parts(files):
        first: int | None = 0
        for checkpoint in progress.saved(part) if progress else ():
            total.add(checkpoint.digest)
            first = checkpoint.end
        if first is not None:
            to_do[part] = first
    if total.tally.counts:
        log.info("Going on from an earlier run, which had read %s", _amount(total))
    told = time.monotonic()
    with closing(
        _on_cluster(digester, to_do, scheduler) if scheduler else _here(digester, to_do)
    ) as checkpoints:
        for checkpoint in checkpoints:
            if progress:
                progress.save(checkpoint)
            total.add(checkpoint.digest)
            if time.monotonic() > told + _SECONDS_BETWEEN_NEWS:
                log.info("Read %s so far", _amount(total))
                told = time.monotonic()
    return total


def _amount(digest: Digest) -> str:
    snapshots, rows = digest.tally.counts["read.snapshots"], digest.tally.counts["read.table_rows"]
    return counted(rows, "row") if rows > snapshots else counted(snapshots, "snapshot")


def _parts(files: Sequence[File]) -> Iterator[Part]:
    part: list[File] = []
    size = 0
    for file in files:
        part.append(file)
        size += file.size
        if size >= PART_BYTES or len(part) == PART_FILES:
            yield tuple(part)
            part, size = [], 0
    if part:
        yield tuple(part)


def _batches(digester: Digester, part: Part, first: int) -> Iterator[list[Piece]]:
    """A part's batches from number `first` on. Earlier ones are unpacked too, as a stream cannot seek."""
    return islice(batches(part, telling_columns(digester.settings)), first, None)


def _here(digester: Digester, to_do: Mapping[Part, int]) -> Generator[Checkpoint]:
    def labelled() -> Iterator[tuple[tuple[Part, int, bool], list[Piece]]]:
        for part, first in to_do.items():
            coming = _batches(digester, part, first)
            number, batch = first, next(coming, [])
            for following in coming:
                yield (part, number, False), batch
                number, batch = number + 1, following
            yield (part, number, True), batch

    gathered, count = Digest(), 0
    with closing(digest_in_order(digester, labelled())) as digests:
        for (part, number, is_last), digest in digests:
            gathered.add(digest)
            count += 1
            if is_last or count == CHECKPOINT_BATCHES:
                yield Checkpoint(part, number + 1 - count, None if is_last else number + 1, gathered)
                gathered, count = Digest(), 0


def _on_cluster(digester: Digester, to_do: Mapping[Part, int], address: str) -> Generator[Checkpoint]:
    """Digest each part on a Dask worker, which opens its files itself, and yield them as they finish."""
    with connected(address) as client:
        import distributed

        log.info("Sharing %s among the cluster's workers", counted(len(to_do), "part"))
        shared = sent(client, digester)
        tasks = (client.submit(_whole_part, shared, *job, pure=False) for job in to_do.items())
        for _, checkpoint in distributed.as_completed(tasks, loop=client.loop, with_results=True):
            yield checkpoint


def _whole_part(digester: Digester, part: Part, first: int) -> Checkpoint:
    digest = Digest()
    for batch in _batches(digester, part, first):
        digest.add(digester(batch))
    return Checkpoint(part, first, None, digest)
