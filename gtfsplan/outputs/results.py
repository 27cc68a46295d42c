"""What the commands hand back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any, ClassVar

import geopandas as gpd
import pandas as pd

from gtfsplan.demand import demand_table
from gtfsplan.feed import Feed, to_gtfs_kit, zip_bytes
from gtfsplan.feed.archive import zip_files
from gtfsplan.notes import Notes
from gtfsplan.optimize.proposals.stored import FILE as PROPOSALS_FILE
from gtfsplan.optimize.proposals.stored import StoredPlan
from gtfsplan.outputs.csv_text import csv_bytes
from gtfsplan.outputs.day import DayPlan
from gtfsplan.outputs.folder import SUMMARY, check_folder, input_paths, write_folder
from gtfsplan.outputs.gis import (
    LAYERS,
    Geometry,
    geojson_bytes,
    geopackage_bytes,
    project_bytes,
)
from gtfsplan.outputs.report import notebook_html, report_html
from gtfsplan.outputs.sheets.workbook import workbook_bytes
from gtfsplan.outputs.summarise import policies_table, summarise
from gtfsplan.outputs.summary import Summary
from gtfsplan.outputs.tables.changes import changes_table
from gtfsplan.outputs.tables.connections import connections_table
from gtfsplan.outputs.tables.headways import headways_table
from gtfsplan.outputs.tables.new_headways import new_headways_table
from gtfsplan.outputs.tables.origins import groups_table
from gtfsplan.outputs.tables.proposals import proposals_table, times_table
from gtfsplan.outputs.tables.routes import routes_table
from gtfsplan.outputs.tables.runs import runs_table

_EVERY_COMMAND_WRITES = (
    "report.html",
    "connections.csv",
    "runs.csv",
    "routes.csv",
    "timetables.xlsx",
    "plan.gpkg",
    "plan.qgs",
    SUMMARY,
)


class Result(ABC):
    """Judged days, as tables, layers and a folder of files. Each row has the ``date`` of its day type."""

    _command: ClassVar[str]
    _also_writes: ClassVar[tuple[str, ...]]

    def __init__(
        self, feed: Feed, days: Sequence[DayPlan], notes: Notes, sources: Iterable[object] = ()
    ) -> None:
        self._feed, self._days, self._notes = feed, tuple(days), notes
        self._inputs = input_paths([*sources, *_named_files(days[0].study.settings.model_dump())])
        self._geometry = {day: Geometry(feed, day.today, day.network) for day in days}

    def __repr__(self) -> str:
        name, key = (
            ("journey", "journey_minutes")
            if self.summary.before.journeys
            else ("transfer wait", "transfer_wait_minutes")
        )
        minutes = dict.fromkeys(
            f"{getattr(figures, key):.1f}" for figures in (self.summary.before, self.summary.after)
        )
        return f"<{type(self).__name__} {self._feed.name}: mean {name} {' -> '.join(minutes)} min>"

    def _repr_html_(self) -> str:
        return notebook_html(self.summary)

    @cached_property
    def summary(self) -> Summary:
        """The figures before and after, what was assumed, and the warnings."""
        return summarise(self._command, self._days, self._notes)

    @property
    def connections(self) -> pd.DataFrame:
        """Riders, waits and misses for each hub and pair of route, direction and stop."""
        return self._by_date(connections_table)

    @property
    def runs(self) -> pd.DataFrame:
        """Each driver's run, if any are known, with its sign-on, sign-off, spread, paid time and breaks."""
        return self._by_date(runs_table)

    @property
    def hubs(self) -> gpd.GeoDataFrame:
        """A point for each hub that has transfers, with its riders, waits and misses."""
        return self._layer("hubs")

    @property
    def routes(self) -> gpd.GeoDataFrame:
        """Each route's course, with its trips, its punctuality and the waits of riders who change to it."""
        return self._layer("routes")

    @property
    def stops(self) -> gpd.GeoDataFrame:
        """A point for each stop that is served, with its departures and their lateness."""
        return self._layer("stops")

    @property
    def transfer_links(self) -> gpd.GeoDataFrame:
        """`connections`, each as a line from stop to stop."""
        return self._layer("transfer_links")

    @property
    def segments(self) -> gpd.GeoDataFrame:
        """Each route's course from one stop to the next, with its running time and lateness."""
        return self._layer("segments")

    @property
    def route_lanes(self) -> gpd.GeoDataFrame:
        """`routes` in pieces, each with the ``lane`` that sets it beside the others on its street."""
        return self._layer("route_lanes")

    @property
    def origins(self) -> gpd.GeoDataFrame:
        """A point for each stop where journeys start, with the minutes that they take, gain and lose."""
        return self._layer("origins")

    @property
    def zones(self) -> gpd.GeoDataFrame:
        """The figures of `origins` for each zone; no rows unless a GIS layer was given as demand."""
        return self._layer("zones")

    @property
    def groups(self) -> pd.DataFrame:
        """The figures of `origins` for each group of residents; no rows unless a GIS layer counts some."""
        return self._by_date(groups_table)

    def write(self, out: str | Path, force: bool = False, *, geojson: bool = False) -> list[Path]:  # noqa: FBT001, FBT002
        """Write every file to a folder, whole or not at all, and list them.

        An earlier gtfsplan output there is replaced. Anything else there needs `force`, and even then other
        files stay. An input is never written to. With `geojson` each layer gets a GeoJSON file too.
        """
        check_output(type(self), out, self._inputs, force=force)
        with ThreadPoolExecutor(1) as pool:  # kernels work out the ranges while Python lays out the tables
            for day in self._days:
                pool.submit(lambda day, *_judged: day.ranges, day, day.before, day.after)
            own = self._own_files()  # following riders takes most memory, so it comes before any is held
            layers = {name: self._layer(name) for name in LAYERS}
            layers = {
                name: layer for name, layer in layers.items() if len(layer) or not LAYERS[name].optional
            }
            tables = {
                **own,
                "connections.csv": csv_bytes(self.connections),
                "routes.csv": csv_bytes(self._by_date(routes_table)),
                **self._optional_tables(),
                **({} if (groups := self.groups).empty else {"groups.csv": csv_bytes(groups)}),
                "timetables.xlsx": workbook_bytes(self._days, compared=self._command != "audit"),
                "plan.gpkg": geopackage_bytes(layers),
            }
        files = {
            "report.html": report_html(self._feed, self.summary, self._geometry).encode(),
            **tables,
            "plan.qgs": project_bytes(self._feed, self.summary, layers, groups),
            **{f"{name}.geojson": geojson_bytes(name, layer) for name, layer in layers.items() if geojson},
        }
        return write_folder(Path(out).expanduser(), files, self.summary.to_dict(), self._inputs, force=force)

    @abstractmethod
    def _own_files(self) -> dict[str, bytes]:
        """The files that only this command writes."""

    def _optional_tables(self) -> dict[str, bytes]:
        names = ("running_times", "holds")
        given = [name for name in names if any(getattr(day, name) is not None for day in self._days)]
        runs = {"runs.csv": csv_bytes(self.runs)} if self._days[0].today.crewed else {}
        return {f"{name}.csv": csv_bytes(self._by_date(attrgetter(name))) for name in given} | runs

    def _layer(self, name: str) -> gpd.GeoDataFrame:
        return self._by_date(lambda day: LAYERS[name].make(day, self._geometry[day]))

    def _by_date(self, table: Callable[[DayPlan], pd.DataFrame | None]) -> pd.DataFrame:
        tables = [(day.today.date.isoformat(), table(day)) for day in self._days]
        joined = pd.concat(
            [rows.assign(date=date) for date, rows in tables if rows is not None], ignore_index=True
        )
        return joined[["date", *joined.columns.drop("date")]]


class AuditResult(Result):
    """Today's hubs, headways, delays and connections. Nothing changes, so each figure stands once."""

    _command = "audit"
    _also_writes = ("demand.csv", "headways.csv")

    @property
    def headways(self) -> pd.DataFrame:
        """Trips and headways by route, direction, first stop and period."""
        return self._by_date(lambda day: headways_table(day.today))

    @property
    def demand(self) -> pd.DataFrame:
        """The transfer flows that were used, as a demand file to edit and hand back."""
        flows = self._by_date(lambda day: demand_table(day.study.demand, day.today))
        return flows if len(self._days) > 1 else flows.drop(columns="date")

    @property
    def runs(self) -> pd.DataFrame:
        """Each driver's run, if any are known, with its sign-on, sign-off, spread, paid time and breaks."""
        return super().runs.drop(columns=["change", "proposal"])

    def _own_files(self) -> dict[str, bytes]:
        return {"demand.csv": csv_bytes(self.demand), "headways.csv": csv_bytes(self.headways)}

    def _by_date(self, table: Callable[[DayPlan], pd.DataFrame | None]) -> pd.DataFrame:
        rows = super()._by_date(table)
        rows = rows.drop(
            columns=rows.filter(regex="_(after|saved|changed|off)$|^(shift|rider_minutes)_").columns
        )
        return rows.rename(columns=lambda name: name.removesuffix("_before"))


class _Revised(Result):
    def __init__(
        self, feed: Feed, revised: Feed, days: Sequence[DayPlan], notes: Notes, sources: Iterable[object] = ()
    ) -> None:
        super().__init__(feed, days, notes, sources)
        self._revised = revised

    @property
    def changes(self) -> pd.DataFrame:
        """A row for each trip moved, added, removed or put in another block."""
        return self._by_date(changes_table)


class PlanResult(_Revised):
    """A revised feed, with what it changes and what it gains."""

    _command = "plan"
    _also_writes = ("gtfs.zip", "proposals.csv", PROPOSALS_FILE, "changes.csv", "times.csv", "tods.zip")

    def __init__(
        self,
        feed: Feed,
        revised: Feed,
        days: Sequence[DayPlan],
        notes: Notes,
        sources: Iterable[object],
        stored: StoredPlan,
        tods: Mapping[str, bytes] | None = None,
    ) -> None:
        super().__init__(feed, revised, days, notes, sources)
        self._stored, self._tods = stored, tods

    @property
    def proposals(self) -> pd.DataFrame:
        """A row for each proposal, best first: what to do, what it needs, what it saves and who loses."""
        return self._by_date(proposals_table)

    @property
    def proposal_lines(self) -> gpd.GeoDataFrame:
        """`proposals`, each along the trips that it changes."""
        return self._layer("proposal_lines")

    @property
    def times(self) -> pd.DataFrame:
        """The table to key from: a row for each stop time that changes, with its old and new times."""
        return self._by_date(times_table)

    def to_gtfs_kit(self) -> Any:
        """The revised feed as a ``gtfs_kit.Feed``."""
        return to_gtfs_kit(self._revised)

    def _own_files(self) -> dict[str, bytes]:
        tables = {day: new_headways_table(day) for day in self._days}
        changed = any(table is not None for table in tables.values())
        return {
            **({"headways.csv": csv_bytes(self._by_date(tables.get))} if changed else {}),
            "proposals.csv": csv_bytes(self.proposals),
            "gtfs.zip": zip_bytes(self._revised),
            "changes.csv": csv_bytes(self.changes),
            "times.csv": csv_bytes(self.times),
            PROPOSALS_FILE: self._stored.to_bytes(),
            **({"tods.zip": zip_files(self._tods)} if self._tods else {}),
        }


class CompareResult(_Revised):
    """Two timetables, judged on the same days."""

    _command = "compare"
    _also_writes = ("changes.csv",)

    @property
    def policies(self) -> pd.DataFrame:
        """The revised timetable under each holding policy; no rows unless they were asked for."""
        return self._by_date(policies_table)

    def _own_files(self) -> dict[str, bytes]:
        policies = {} if self.policies.empty else {"policies.csv": csv_bytes(self.policies)}
        return {"changes.csv": csv_bytes(self.changes), **policies}


def _named_files(settings: object) -> Iterator[Path]:
    """The files that a config names, which are inputs too."""
    if isinstance(settings, dict | list | tuple):
        for value in settings.values() if isinstance(settings, dict) else settings:
            yield from _named_files(value)
    elif isinstance(settings, Path):
        yield settings


def check_output(kind: type[Result], out: str | Path, sources: Iterable[object], *, force: bool) -> None:
    """Raise before the work the OutputError that writing its result would raise after it."""
    names = [*_EVERY_COMMAND_WRITES, *kind._also_writes]  # noqa: SLF001
    check_folder(Path(out).expanduser(), names, input_paths(sources), force=force)
