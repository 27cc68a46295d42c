"""A feed: its files as they came, and the timetable that they hold."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pandas as pd
import pyproj

from gtfsplan.arrays import Ints
from gtfsplan.feed.calendar import Calendar
from gtfsplan.feed.calls import Calls
from gtfsplan.feed.tables import Tables


class Written(NamedTuple):
    """Trips as the files list them, before frequencies are expanded: what a revision edits."""

    trips: pd.DataFrame
    """A row for each trip_id, usable or not."""
    calls: Calls
    rows: Ints
    """Each call's position among the rows of stop_times.txt."""
    strays: frozenset[str]
    """The trips that stop_times.txt names and trips.txt lacks."""


@dataclass(frozen=True, eq=False, repr=False)
class Feed:
    """A GTFS feed. Every table has a plain 0, 1, 2... index, and ids are text.

    Stops are in order of place, routes of name, and trips of route and time, so that the order of a file's
    rows has no bearing on a plan. Ids settle ties, and stand in for missing names.

    Attributes:
        crs: The projection of the stops' ``x`` and ``y``.
        stops: ``stop_id``, ``name``, ``code``, ``lat``, ``lon``, ``x`` and ``y`` (metres, NaN if unknown),
            ``parent_station``, ``location_type``.
        routes: ``route_id``, ``name`` (the public one), ``long_name``, ``route_type``, ``agency_id``,
            ``agency`` (its name), ``color`` (six hex digits, or blank).
        trips: A row for each run, on any date, of a trip with two or more times, so the id of a frequency
            trip repeats: ``trip_id``, ``route``, ``service_id``, ``direction_id``, ``block_id`` (blank for
            frequency trips), ``shape_id``, ``headsign``, ``faulty`` (riders can use it but it must stay as it
            is), ``twin`` (a number shared with the trips that repeat it, or -1), ``kind``, ``window`` (its
            row of `frequencies`, or -1), ``run`` (counts an id's runs from 0), ``first`` and ``last``
            (calls), ``start`` and ``end`` (seconds).
        frequencies: ``trip_id``, ``start``, ``end``, ``headway`` (seconds), ``exact``.
        occupants: Trips that may take up a block's vehicle beyond what `trips` shows: ``trip_id``, ``route``,
            ``service_id``, ``block_id``, ``start`` and ``end`` (seconds; NaN without any time), and
            ``open_start`` and ``open_end`` (it starts earlier, or ends later, by an unknown time).
        transfers: The six ids of transfers.txt, ``transfer_type``, ``min_transfer_time`` (seconds or NaN).
    """

    tables: Tables
    written: Written
    timezone: ZoneInfo
    crs: pyproj.CRS
    calendar: Calendar
    stops: pd.DataFrame
    routes: pd.DataFrame
    trips: pd.DataFrame
    calls: Calls
    frequencies: pd.DataFrame
    occupants: pd.DataFrame
    transfers: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Feed {self.name}: {len(self.routes):,} routes, {len(self.trips):,} trips>"

    @property
    def name(self) -> str:
        """What messages call the feed."""
        return self.tables.name

    @property
    def files(self) -> Mapping[str, bytes]:
        """Every file, byte for byte."""
        return self.tables.files

    def table(self, name: str, *columns: str) -> pd.DataFrame:
        """Parse a file such as "shapes" to text: all of its columns, or these, blank where it lacks one."""
        return self.tables[name].table(*columns)
