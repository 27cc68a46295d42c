"""Polling or replaying a source of snapshots. Each step gives a snapshot, or the reason for none."""

import math
import time
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path

from gtfsplan.errors import InputError, shown
from gtfsplan.realtime.archives.batches import batches
from gtfsplan.realtime.archives.files import find_files, is_url
from gtfsplan.realtime.archives.pieces import Form
from gtfsplan.realtime.archives.web import RefusedError
from gtfsplan.realtime.live.forecasts import Snapshot, SnapshotDecoder
from gtfsplan.realtime.live.server import Server
from gtfsplan.settings.holding import HoldingSettings
from gtfsplan.tabular import read_file

_LONGEST_BACKOFF_SECONDS = 300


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
        polled = _poll(server.fetch, server.forget, server.name, decoder, settings)
        return (if_current(news, server.name, settings) for news in polled)
    snapshots = snapshots_in(live)
    opening = list(islice(snapshots, 2))
    if len(opening) == 1 and Path(live).is_file():
        return _poll(lambda: read_file(live), lambda: None, str(live), decoder, settings)
    return _replay(chain(opening, snapshots), decoder)


def if_current(news: Snapshot | str, name: str, settings: HoldingSettings) -> Snapshot | str:
    """Pass on what a server has just sent, or say that its time is too far from this machine's clock."""
    if isinstance(news, str) or not abs(age := time.time() - news.time) > settings.stale_seconds:
        return news
    if age > 0:
        return f"The live data is stale: the snapshot from {name} is {age:,.0f} s old by this clock."
    return f"{name} sent a snapshot dated {-age:,.0f} s ahead of this machine's clock. Check both clocks."


def _replay(snapshots: Iterator[tuple[str, bytes]], decoder: SnapshotDecoder) -> Iterator[Snapshot | str]:
    for name, data in snapshots:
        try:
            yield decoder.decode(data, name)
        except InputError as error:
            yield str(error)


def _poll(
    fetch: Callable[[], bytes | None],
    forget: Callable[[], None],
    name: str,
    decoder: SnapshotDecoder,
    settings: HoldingSettings,
) -> Iterator[Snapshot | str]:
    """Fetch and decode without end. `forget` is called after each failure, and the pause then doubles."""
    newest, heard_at, failures = -math.inf, time.monotonic(), 0
    while True:
        pause = settings.poll_seconds
        try:
            data = fetch()
            snapshot = None if data is None else decoder.decode(data, name)
        except InputError as error:
            failures += 1
            forget()
            asked = error.retry_after if isinstance(error, RefusedError) else None
            pause = max(pause, min(pause * 2.0 ** min(failures, 30), _LONGEST_BACKOFF_SECONDS), asked or 0)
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
