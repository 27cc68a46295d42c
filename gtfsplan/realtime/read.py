"""Archives in, stop visits out."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from gtfsplan.errors import InputError, shown
from gtfsplan.feed import Feed
from gtfsplan.notes import Notes, counted, log
from gtfsplan.realtime.account import ReadingReport, review
from gtfsplan.realtime.archives.files import find_files
from gtfsplan.realtime.archives.pieces import Form, Piece
from gtfsplan.realtime.events.reports import by_day, latest, with_fallback
from gtfsplan.realtime.events.visits import stop_visits
from gtfsplan.realtime.jobs.checkpoints import Progress
from gtfsplan.realtime.jobs.digest import Digest, Digester
from gtfsplan.realtime.jobs.run import digest_files
from gtfsplan.realtime.matching.pings import thinned
from gtfsplan.realtime.matching.schedule import Schedule
from gtfsplan.settings.realtime import RealtimeSettings

RealtimeSource: TypeAlias = str | Path | pd.DataFrame

_FRAME = "the DataFrame"


def read_visits(
    feed: Feed, sources: Sequence[RealtimeSource], settings: RealtimeSettings, notes: Notes
) -> pd.DataFrame:
    """The observed stop visits in realtime archives and tables, as `gtfsplan.Observations` describes them."""
    return read_archives(feed, sources, settings, notes)[0]


def read_archives(
    feed: Feed,
    sources: Sequence[RealtimeSource],
    settings: RealtimeSettings,
    notes: Notes,
    *,
    progress: Progress | None = None,
    scheduler: str | None = None,
) -> tuple[pd.DataFrame, ReadingReport]:
    """The stop visits, and what became of everything that was read."""
    if not sources:
        raise InputError("No realtime archive was given. Give at least one.")
    if feed.trips.empty:
        raise InputError(f"{feed.name} has no timed trips to match realtime data to. Leave the archive out.")
    paths = [source for source in sources if not isinstance(source, pd.DataFrame)]
    files = {file.path: file for path in paths for file in find_files(path)}
    name = _name([shown(str(path)) for path in paths] or [_FRAME])
    log.info("Reading %s", name)

    schedule = Schedule.of(feed)
    digester = Digester(schedule, settings)
    digest = digest_files(digester, list(files.values()), progress, scheduler)
    digest.add(digester([Piece(Form.TYPED_TABLE, _FRAME, s) for s in sources if isinstance(s, pd.DataFrame)]))
    digester.finish(digest)

    if digest.pings:
        _fill_in_from_positions(feed, digester, digest)
    days = [
        stop_visits(schedule, digest.reports.pop(day), settings.max_delay_minutes * 60, digest.tally)
        for day in sorted(digest.reports)
    ]
    review(digest.tally, name, schedule, settings, notes)
    visits = pd.concat(days, ignore_index=True)
    log.info(
        "Kept %s on %s", counted(len(visits), "stop visit"), counted(visits["service_date"].nunique(), "day")
    )
    return visits, ReadingReport.of(digest.tally)


def _name(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"the archive ({names[0]} and {len(names) - 1:,} more)"


def _fill_in_from_positions(feed: Feed, digester: Digester, digest: Digest) -> None:
    from gtfsplan.realtime.events.interpolate import infer_reports  # and with it shapely

    pings = thinned(digest.pings)
    log.info("Placing %s along the routes", counted(len(pings.time), "vehicle position"))
    inferred = latest(list(infer_reports(feed, digester.schedule, pings, digester.settings)))
    for day, reports in by_day(inferred).items():
        digest.reports[day] = with_fallback(digest.reports.get(day, latest([])), reports)
