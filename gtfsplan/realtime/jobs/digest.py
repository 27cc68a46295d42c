"""Reducing a batch of pieces to reports, pings and counts: the task that cores and machines share."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gtfsplan.arrays import Ints
from gtfsplan.errors import InputError
from gtfsplan.realtime.archives.pieces import Form, Piece
from gtfsplan.realtime.events.reports import Reports, by_day, latest
from gtfsplan.realtime.events.verdicts import last_reports, long_forecasts
from gtfsplan.realtime.formats import layouts
from gtfsplan.realtime.formats.columns import Columns
from gtfsplan.realtime.formats.rows import MissingColumnError, holds_data, read_rows
from gtfsplan.realtime.formats.snapshots import read_snapshots
from gtfsplan.realtime.formats.suggest import better_mapping, first_mapping
from gtfsplan.realtime.matching.numbering import count_ends
from gtfsplan.realtime.matching.pings import Pings, match_positions, thinned
from gtfsplan.realtime.matching.schedule import Schedule
from gtfsplan.realtime.matching.stops import Matched
from gtfsplan.realtime.matching.trips import Matches, MatchOutcome
from gtfsplan.realtime.messages import Descriptors, Positions, Updates, is_set
from gtfsplan.realtime.tally import ReadingTally
from gtfsplan.settings.realtime import RealtimeSettings
from gtfsplan.tabular import DateOrder

_STRANGE_IDS = [MatchOutcome.UNKNOWN_TRIP, MatchOutcome.NO_TRIP, MatchOutcome.UNKNOWN_STOP]


@dataclass
class Digest:
    """The counts, reports and pings from some part of an archive. Digests add up to the same in any order."""

    tally: ReadingTally = field(default_factory=ReadingTally)
    reports: dict[int, Reports] = field(default_factory=dict)
    """By service day."""
    forecasts: dict[int, Reports] = field(default_factory=dict)
    """The same, from `long_forecasts`."""
    pings: list[Pings] = field(default_factory=list)
    linked: list[layouts.Table] = field(default_factory=list)
    """Tables that wait for the one that names their trips."""

    def add(self, other: "Digest") -> None:
        """Take in another digest."""
        self.tally.add(other.tally)
        for own, others in (self.reports, other.reports), (self.forecasts, other.forecasts):
            for day, reports in others.items():
                own[day] = latest([own[day], reports]) if day in own else reports
        self.pings += other.pings
        self.linked += other.linked
        # Merging only when the backlog has caught up with what is merged keeps the total cost linear.
        if self.pings and sum(len(part.time) for part in self.pings[1:]) > len(self.pings[0].time):
            self.pings = [thinned(self.pings)]


@dataclass(frozen=True)
class Digester:
    """Digests pieces against one timetable."""

    schedule: Schedule
    settings: RealtimeSettings

    def __call__(self, batch: Sequence[Piece]) -> Digest:
        """Digest a batch."""
        digest = Digest()
        clock = self.schedule.timezone if self.settings.utc_is_local else None
        for updates, positions, *_ in read_snapshots(batch, digest.tally, clock):
            timed = sum(len(e.time) - e.time.null_count for e in (updates.arrival, updates.departure))
            digest.tally.count("clock.utc", timed + len(positions.lat))
            self._updates(digest, updates)
            self._positions(digest, positions)
        for piece in batch:
            if piece.form == Form.TYPED_TABLE:
                self._sort_table(digest, layouts.typed_table(piece.name, piece.data, piece.rows_before))
            elif piece.form == Form.TEXT_TABLE:
                for table in layouts.text_tables(piece.name, piece.data, piece.rows_before, self.settings):
                    self._sort_table(digest, table)
            elif piece.form == Form.UNKNOWN_TABLE:
                self._unknown_piece(digest.tally, piece)
            elif piece.form in (Form.CORRUPT, Form.DAMAGED, Form.OTHER):
                digest.tally.count(f"read.{piece.form.name.lower()}", 1, [piece.name])
        return digest

    def finish(self, digest: Digest) -> None:
        """Digest the tables that were waiting for each other."""
        linked, digest.linked = sorted(digest.linked, key=lambda table: table.name), []
        for table in layouts.joined(linked, DateOrder(self.settings.date_order, "realtime")):
            self._table(digest, table, self._columns(table))

    def _columns(self, table: layouts.Table) -> Columns:
        return layouts.columns_of(table, self.settings, self.schedule.timezone)

    def _sort_table(self, digest: Digest, table: layouts.Table) -> None:
        """Digest a table, unless it must wait for the one that names its trips, or for a date order."""
        columns, is_linked = self._columns(table), layouts.is_linked(table)
        if order := columns.order.first:
            digest.tally.count(f"date_order.{order}", 1, [table.name])
        elif (is_linked or holds_data(columns)) and (unclear := layouts.unclear_date(table, columns)):
            digest.tally.count("unclear_dates", 1, [unclear])
            return
        if is_linked:
            digest.linked.append(table)
        else:
            self._table(digest, table, columns)

    def _unknown_piece(self, tally: ReadingTally, piece: Piece) -> None:
        try:
            self._ignore(tally, layouts.text_tables(piece.name, piece.data, 0, self.settings)[0])
        except InputError:  # it only looked like a table
            tally.count("read.other", 1, [piece.name])

    def _ignore(self, tally: ReadingTally, table: layouts.Table) -> None:
        """Count a table of no known layout, with the mapping that might read it."""
        tally.count("read.other", 1, [table.name])
        # An archive often holds its GTFS too, and those tables need no warning.
        kind = "unknown_text" if table.name.endswith(".txt") else "unknown_table"
        tally.count(kind, 1, [first_mapping(self.schedule, table)])

    def _table(self, digest: Digest, table: layouts.Table, columns: Columns) -> None:
        if not holds_data(columns):
            self._ignore(digest.tally, table)
            return
        if dated := layouts.dated_by_caption(table, columns):
            columns = dated
            digest.tally.count("dated_by_caption", 1, [table.name])
        try:
            messages = read_rows(self.schedule, columns)
        except MissingColumnError as error:
            raise InputError(f"{error}\n{better_mapping(self.schedule, table, columns)}".strip()) from None
        size = len(table.rows)
        digest.tally.count("read.table_rows", size)
        digest.tally.count("read.footers", table.footers)
        clocks = filter(None, map(columns.clock_of, ("actual_arrival", "actual_departure", "timestamp")))
        digest.tally.count(f"clock.{next(clocks, 'other')}", size)
        outcome = (
            self._updates(digest, messages)
            if isinstance(messages, Updates)
            else self._positions(digest, messages)
        )
        if np.isin(outcome, _STRANGE_IDS).sum() > len(outcome) / 2 and (
            mapping := better_mapping(self.schedule, table, columns)
        ):
            digest.tally.count("mapping", size, [mapping])

    def _positions(self, digest: Digest, positions: Positions) -> Ints:
        """Add positions to a digest, and give each one's `MatchOutcome`."""
        if not len(positions.lat):
            return np.empty(0, np.int64)
        trips, pings = match_positions(self.schedule, positions)
        once = np.ones_like(trips.outcome)
        _count(digest.tally, "positions", trips.outcome, once)
        _count_trips(digest.tally, positions.trips, trips, once)
        digest.add(Digest(pings=[pings]))
        return trips.outcome

    def _updates(self, digest: Digest, updates: Updates) -> Ints:
        """Add trip updates to a digest, and give each stop update's `MatchOutcome`."""
        matched, tally = Matched.of(self.schedule, updates, self.settings.sequence_offset), digest.tally
        outcome = matched.outcomes()
        _count(tally, "updates", outcome, matched.by_row(updates.copies))
        _count_trips(tally, updates.trips, matched.trips, updates.copies)
        for end, number in count_ends(matched).items():
            tally.count(f"sequence.{end}", number)
        bare = np.flatnonzero(np.diff(updates.starts) == 0)
        has_delay = matched.trips.found[bare] & ~np.isnan(updates.trip_delay[bare])
        tally.count("bare.trip_delay", updates.copies[bare[has_delay]].sum())
        bare = bare[~has_delay & ~(matched.trips.found & updates.trips.cancelled)[bare]]
        _count(
            tally,
            "bare",
            np.where(matched.trips.found, MatchOutcome.NO_DATA, matched.trips.outcome)[bare],
            updates.copies[bare],
        )
        reports = last_reports(matched, self.settings.max_lead_seconds)
        digest.add(Digest(reports=by_day(reports), forecasts=by_day(long_forecasts(matched))))
        return outcome


def _count(tally: ReadingTally, group: str, outcome: Ints, copies: Ints) -> None:
    for value, number in enumerate(np.bincount(outcome, copies)):
        tally.count(f"{group}.{MatchOutcome(value).name.lower()}", number)


def _count_trips(tally: ReadingTally, trips: Descriptors, matches: Matches, copies: Ints) -> None:
    _count(tally, "trips", matches.outcome, copies)
    strangers = np.isin(matches.outcome, [MatchOutcome.UNKNOWN_TRIP, MatchOutcome.BY_START]) & is_set(
        trips.trip_id
    )
    tally.count(
        "other_trip_id", copies[strangers].sum(), trips.trip_id.filter(strangers).unique().to_pylist()
    )
