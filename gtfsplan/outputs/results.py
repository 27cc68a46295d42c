"""What the commands hand back."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any, ClassVar

import geopandas as gpd
import pandas as pd

from gtfsplan.feed import Feed, to_gtfs_kit, zip_bytes
from gtfsplan.notes import Notes
from gtfsplan.outputs.changes import changes_table
from gtfsplan.outputs.connections import connections_table
from gtfsplan.outputs.csv_text import csv_bytes
from gtfsplan.outputs.day import DayPlan
from gtfsplan.outputs.folder import SUMMARY, check_folder, input_paths, write_folder
from gtfsplan.outputs.geometry import Geometry
from gtfsplan.outputs.layers import hubs_layer, routes_layer
from gtfsplan.outputs.summarise import summarise
from gtfsplan.outputs.summary import Summary


class Result:
    """Judged days, as tables and as a folder of files. Every table has a row for each day type's ``date``."""

    _command: ClassVar[str]
    _always_written: ClassVar[tuple[str, ...]]

    def __init__(
        self, feed: Feed, revised: Feed, days: Sequence[DayPlan], notes: Notes, sources: Iterable[object] = ()
    ) -> None:
        self._feed, self._revised, self._days, self._notes = feed, revised, tuple(days), notes
        self._inputs = input_paths(sources)
        self._geometry = {day: Geometry(feed, day.today) for day in days}

    @cached_property
    def summary(self) -> Summary:
        """The figures before and after, what was assumed, and the warnings."""
        return summarise(self._command, self._days, self._notes)

    @property
    def connections(self) -> pd.DataFrame:
        """Riders, waits and misses for each hub and pair of route, direction and stop."""
        return self._by_date(connections_table)

    @property
    def hubs(self) -> gpd.GeoDataFrame:
        """A point for each hub that has transfers, with its riders, waits and misses."""
        return self._by_date(lambda day: hubs_layer(day, self._geometry[day]))

    @property
    def routes(self) -> gpd.GeoDataFrame:
        """Each route's course, with its trips, its punctuality and the waits of riders who change to it."""
        return self._by_date(lambda day: routes_layer(day, self._geometry[day]))

    @classmethod
    def check(cls, out: str | Path, sources: Iterable[object] = (), *, force: bool = False) -> None:
        """Raise now the OutputError that `write` would raise after the work on these inputs."""
        check_folder(Path(out), [*cls._always_written, SUMMARY], input_paths(sources), force=force)

    def write(self, out: str | Path, force: bool = False, *, geojson: bool = False) -> list[Path]:  # noqa: FBT001, FBT002
        """Write every file to a folder, whole or not at all, and list them.

        An earlier gtfsplan output there is replaced. Anything else there needs `force`, and even then other
        files stay. An input is never written to.
        """
        self.check(out, self._inputs, force=force)
        return write_folder(Path(out), self._files(), self.summary.to_dict(), self._inputs, force=force)

    def _files(self) -> dict[str, bytes]:
        files = {"connections.csv": csv_bytes(self.connections)}
        for name in ("headways", "running_times", "holds"):
            if any(getattr(day, name) is not None for day in self._days):
                files[f"{name}.csv"] = csv_bytes(self._by_date(attrgetter(name)))
        return files

    def _by_date(self, table: Callable[[DayPlan], pd.DataFrame | None]) -> pd.DataFrame:
        tables = [(day.today.date.isoformat(), table(day)) for day in self._days]
        joined = pd.concat(
            [rows.assign(date=date) for date, rows in tables if rows is not None], ignore_index=True
        )
        return joined[["date", *joined.columns.drop("date")]]


class PlanResult(Result):
    """A revised feed, with what it changes and what it gains."""

    _command = "plan"
    _always_written = ("gtfs.zip", "changes.csv", "connections.csv")

    @property
    def changes(self) -> pd.DataFrame:
        """A row for each trip moved, added, removed or put in another block."""
        return self._by_date(changes_table)

    def to_gtfs_kit(self) -> Any:
        """The revised feed as a ``gtfs_kit.Feed``."""
        return to_gtfs_kit(self._revised)

    def _files(self) -> dict[str, bytes]:
        return {
            "gtfs.zip": zip_bytes(self._revised),
            "changes.csv": csv_bytes(self.changes),
            **super()._files(),
        }
