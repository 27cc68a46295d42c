"""Archives in, stop visits out."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias, cast

import pandas as pd

from gtfsplan.errors import InputError, shown
from gtfsplan.feed import Feed
from gtfsplan.notes import Notes, counted, log
from gtfsplan.realtime.account.report import ReadingReport
from gtfsplan.realtime.account.review import NothingObservedError, review
from gtfsplan.realtime.archives.files import find_files
from gtfsplan.realtime.archives.pieces import Form, Piece
from gtfsplan.realtime.events.reports import by_day, latest, with_fallback
from gtfsplan.realtime.events.suspects import screen
from gtfsplan.realtime.events.visits import stop_visits
from gtfsplan.realtime.jobs.checkpoints import Progress
from gtfsplan.realtime.jobs.digest import Digest, Digester
from gtfsplan.realtime.jobs.run import digest_files
from gtfsplan.realtime.matching.numbering import evident_offset
from gtfsplan.realtime.matching.pings import thinned
from gtfsplan.realtime.matching.schedule import Schedule
from gtfsplan.realtime.tally import ReadingTally
from gtfsplan.settings.base import DayOrMonth
from gtfsplan.settings.realtime import RealtimeSettings
from gtfsplan.tabular import DateOrder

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
    frames = [
        Piece(Form.TYPED_TABLE, _FRAME, source) for source in sources if isinstance(source, pd.DataFrame)
    ]
    while True:
        digester = Digester(schedule, settings)
        digest = digest_files(
            digester, list(files.values()), progress and progress.under(settings), scheduler
        )
        digest.add(digester(frames))
        digester.finish(digest)
        if not (found := _conventions(digest.tally, name, settings, notes)):
            break
        settings = settings.model_copy(update=found)
        log.info("Reading again, with %s = %s", *next(iter(found.items())))

    for day, reports in digest.reports.items():
        forecasts = digest.forecasts.pop(day, latest([]))
        digest.reports[day] = screen(schedule, reports, forecasts, settings.suspect_times, digest.tally)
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


def _conventions(
    tally: ReadingTally, name: str, settings: RealtimeSettings, notes: Notes
) -> dict[str, object]:
    """A setting that only the archive as a whole has shown, and that it must be read again with."""
    if unclear := tally.examples.get("unclear_dates"):
        orders = ((tally.examples[f"date_order.{order}"][0], order) for order in tally.group("date_order"))
        order = DateOrder(None, "realtime").settled(cast("Iterable[tuple[str, DayOrMonth]]", orders))
        if not order.first:
            raise NothingObservedError(f"{unclear[0]} could have the day or the month first. {order.advice}")
        return {"date_order": order.first}
    if settings.sequence_offset is None and (offset := evident_offset(tally.group("sequence"))):
        notes.warn(
            f"The stop sequences in {name} are off by one from the feed's, so {offset:+} was added to those "
            "without a stop id. If that is wrong, set sequence_offset = 0 under [realtime] in the config."
        )
        return {"sequence_offset": offset}
    return {}


def _name(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"the archive ({names[0]} and {len(names) - 1:,} more)"


def _fill_in_from_positions(feed: Feed, digester: Digester, digest: Digest) -> None:
    from gtfsplan.realtime.events.interpolate import infer_reports  # and with it shapely

    pings = thinned(digest.pings)
    log.info("Placing %s along the routes", counted(len(pings.time), "vehicle position"))
    inferred = latest(list(infer_reports(feed, digester.schedule, pings, digester.settings)))
    for day, reports in by_day(inferred).items():
        digest.reports[day] = with_fallback(digest.reports.get(day, latest([])), reports)
