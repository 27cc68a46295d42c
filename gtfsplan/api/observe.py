"""Realtime archives to stop visits."""

from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from gtfsplan.api.config import Config, load_settings, several
from gtfsplan.errors import OutputError
from gtfsplan.feed import FeedSource, read_feed
from gtfsplan.notes import Notes
from gtfsplan.realtime import (
    ReadingReport,
    RealtimeSource,
    check_destination,
    is_within,
    read_archives,
    resumable,
    write_visits,
)


@dataclass(frozen=True, eq=False)
class Observations:
    """What really happened, as far as the archives show.

    Attributes:
        visits: A row for each observed call: ``service_date`` (YYYYMMDD), ``trip_id``, ``stop_sequence``,
            ``stop_id``, ``arrival_delay`` and ``departure_delay`` (seconds, NaN if unknown), ``start_time``
            (of a frequency trip's run, else blank) and ``source`` (passed, imminent, positions or recorded).
            `gtfsplan.plan` takes it as ``realtime``.
        report: Counts of what was read, matched, kept and dropped, by reason.
    """

    visits: pd.DataFrame
    report: ReadingReport
    warnings: tuple[str, ...]


def observe(
    feed: FeedSource,
    realtime: RealtimeSource | Iterable[RealtimeSource],
    *,
    out: str | Path | None = None,
    config: Config | None = None,
    scheduler: str | None = None,
    force: bool = False,
) -> Observations:
    """Turn realtime archives into stop visits, keeping observations and not forecasts.

    Args:
        feed: The GTFS that was in force: a zip, a folder or a ``gtfs_kit.Feed``.
        realtime: Files, folders, globs, fsspec URLs or DataFrames; one or several.
        out: A .parquet or .csv file to write. Finished work is kept beside it meanwhile, so that the same
            call goes on from there if this one is interrupted.
        config: A TOML file, or its tables as dictionaries.
        scheduler: The address of a Dask scheduler, whose workers can read the same paths.
        force: Replace `out` even if it is not an earlier file of stop visits.
    """
    notes, settings, sources = Notes(), load_settings(config), several(realtime)
    target = None if out is None else Path(out).expanduser()
    if target:
        _check_target(target, (feed, config, *sources), force=force)
    timetable = read_feed(feed, notes, settings.feed)
    with resumable(target, timetable, settings.realtime) if target else nullcontext() as progress:
        visits, report = read_archives(
            timetable, sources, settings.realtime, notes, progress=progress, scheduler=scheduler
        )
        if target:
            write_visits(visits, target)
    return Observations(visits, report, tuple(notes.warnings))


def _check_target(target: Path, inputs: Iterable[object], *, force: bool) -> None:
    for source in inputs:
        if isinstance(source, str | Path) and is_within(target, source):
            raise OutputError(f"{target} would be written among the input ({source}). Choose another place.")
    check_destination(target, force=force)
