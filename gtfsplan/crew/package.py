"""Find the runs: a TODS folder or zip, the feed's own files, or a plain table."""

import zipfile
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from gtfsplan.crew.plain import tods_of_table
from gtfsplan.errors import InputError
from gtfsplan.feed import Feed
from gtfsplan.feed.archive import Format, read_files
from gtfsplan.feed.tables import Tables
from gtfsplan.notes import Notes
from gtfsplan.settings.feed import FeedSettings
from gtfsplan.tabular.text import unicode_form

RunsSource: TypeAlias = str | Path | pd.DataFrame

_TODS = Format("TODS", ("run_events.txt",))
_TODS_FILES = ("run_events.txt", "employee_run_dates.txt", "vehicles.txt", "vehicle_assignments.txt")
_NEEDED = ("service_id", "run_id", "start_time", "end_time")


class Package(NamedTuple):
    """TODS files, and for each row of run_events.txt the row of `name` that the planner knows it as."""

    tables: Tables
    name: str
    numbers: list[int]
    in_feed: bool = False


def find_package(source: RunsSource | None, feed: Feed, notes: Notes) -> Package | None:
    """The runs that were given, or else any in the feed."""
    if source is None:
        return _in_feed(feed, notes)
    if isinstance(source, pd.DataFrame) or not _is_package(Path(source).expanduser()):
        name = "the table of runs" if isinstance(source, pd.DataFrame) else Path(source).name
        files, numbers = tods_of_table(source, name, feed, notes)
        return Package(Tables(name, files, feed.tables.settings, notes), name, numbers)
    path = Path(source).expanduser()
    files = read_files(path.parent if path.name.lower() == "run_events.txt" else path, _TODS)
    # Beside a feed or other work, only the files that TODS defines belong to the runs.
    mixed = any(name.lower() == "trips.txt" or name.lower().endswith(".zip") for name in files)
    files = {name: data for name, data in files.items() if _is_tods(name) or not mixed}
    return _checked(Tables(path.name or str(source), files, _settings(feed, files), notes))


def _in_feed(feed: Feed, notes: Notes) -> Package | None:
    if "run_events" not in feed.tables:
        return None
    files = {name: data for name, data in feed.files.items() if _is_tods(name)}
    try:
        package = _checked(Tables(feed.name, files, _settings(feed, files), notes))
    except InputError as error:
        notes.warn(f"{error} The plan is made without crew runs.")
        return None
    notes.assume(f"The crew runs are those of {package.name}.")
    return package._replace(in_feed=True)


def _checked(tables: Tables) -> Package:
    events = tables["run_events"]
    if not len(events.rows):
        raise InputError(f"{events.name} has no runs.")
    if missing := [column for column in _NEEDED if column not in events.header]:
        raise InputError(f"{events.name} has no {missing[0]} column, which TODS 2 requires. Export it again.")
    # The writer edits these. If one cannot be read, say so now and not after the search.
    for table in "employee_run_dates", "vehicle_assignments":
        tables[table].require()
    return Package(tables, events.name, (events.rows + 1).tolist())


def _is_package(path: Path) -> bool:
    """Whether a path holds TODS files. A workbook is a zip too, but a plain table."""
    if (
        path.is_dir()
        or path.suffix.lower() == ".zip"
        or (path.name.lower() == "run_events.txt" and path.exists())
    ):
        return True
    return zipfile.is_zipfile(path) and path.suffix.lower() not in {".xlsx", ".xlsm"}


def _is_tods(name: str) -> bool:
    return name.lower() in _TODS_FILES or name.lower().endswith("_supplement.txt")


def _settings(feed: Feed, files: dict[str, bytes]) -> FeedSettings:
    """The settings to read TODS files with: the feed's encoding, unless all are Unicode."""
    if all(unicode_form(data) for name, data in files.items() if _is_tods(name)):
        return feed.tables.settings
    return feed.tables.settings.model_copy(update={"encoding": feed.tables.encoding})
