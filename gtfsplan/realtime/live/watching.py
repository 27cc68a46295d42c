"""Each new snapshot as it comes, or why there is none."""

import math
import time
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path

from gtfsplan.errors import InputError
from gtfsplan.realtime.archives.batches import batches
from gtfsplan.realtime.archives.files import find_files, shown
from gtfsplan.realtime.archives.pieces import Form
from gtfsplan.realtime.live.forecasts import Snapshot, SnapshotDecoder
from gtfsplan.realtime.live.server import Server, is_url
from gtfsplan.settings.holding import HoldingSettings
from gtfsplan.tabular import read_file

_LONGEST_PAUSE_SECONDS = 300


def snapshots_in(path: str | Path) -> Iterator[tuple[str, bytes]]:
    """The name and content of each snapshot in a file, folder or archive, sound or not, as stored."""
    if not Path(path).exists():
        raise InputError(
            f"{shown(str(path))} does not exist. Give a TripUpdates snapshot, or its http(s) URL."
        )
    pieces = (piece for batch in batches(find_files(path), ()) for piece in batch)
    found = (
        (piece.name, piece.data) for piece in pieces if piece.form in {Form.PROTOBUF, Form.JSON, Form.CORRUPT}
    )
    if (first := next(found, None)) is None:
        raise InputError(f"{path} holds no GTFS-realtime snapshot. Give the TripUpdates feed.")
    return chain([first], found)


def watch_snapshots(
    live: str | Path, decoder: SnapshotDecoder, settings: HoldingSettings
) -> Iterator[Snapshot | str]:
    """Poll a URL or a file that is rewritten, without end; replay a folder or an archive once."""
    if is_url(live):
        server = Server(str(live), settings)
        return _poll(server.fetch, server.failed, server.name, decoder, settings)
    snapshots = snapshots_in(live)
    opening = list(islice(snapshots, 2))
    if len(opening) == 1 and Path(live).is_file():
        return _poll(lambda: read_file(live), lambda: 0.0, str(live), decoder, settings)
    return _replay(chain(opening, snapshots), decoder)


def _replay(snapshots: Iterator[tuple[str, bytes]], decoder: SnapshotDecoder) -> Iterator[Snapshot | str]:
    for name, data in snapshots:
        try:
            yield decoder.decode(data, name)
        except InputError as error:
            yield str(error)


def _poll(
    fetch: Callable[[], bytes | None],
    failed: Callable[[], float],
    name: str,
    decoder: SnapshotDecoder,
    settings: HoldingSettings,
) -> Iterator[Snapshot | str]:
    """`failed` is told of each failure, and answers with the seconds of rest that the source asked for."""
    newest, heard_at, failures = -math.inf, time.monotonic(), 0
    while True:
        pause = settings.poll_seconds
        try:
            data = fetch()
            snapshot = None if data is None else decoder.decode(data, name)
        except InputError as error:
            failures += 1
            backed_off = max(pause * 2.0 ** min(failures, 30), failed())
            pause = max(min(backed_off, _LONGEST_PAUSE_SECONDS), pause)
            yield str(error)
        else:
            failures, quiet = 0, time.monotonic() - heard_at
            # One a little older than the newest is from a slow cache; a lot, and a clock was wrong.
            if snapshot and not newest - settings.stale_seconds <= snapshot.time <= newest:
                newest, heard_at = snapshot.time, time.monotonic()
                yield snapshot
            elif quiet > settings.stale_seconds:
                yield f"The live data is stale: {name} has had nothing new for {quiet:.0f} s."
        time.sleep(pause)
