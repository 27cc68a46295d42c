"""Boiling a batch of pieces down to what is worth keeping: the work that cores and machines share."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gtfsplan.arrays import Ints
from gtfsplan.realtime.archives.pieces import Form, Piece
from gtfsplan.realtime.events.reports import Reports, by_day, latest
from gtfsplan.realtime.events.verdicts import last_words
from gtfsplan.realtime.formats import layouts
from gtfsplan.realtime.formats.rows import read_rows
from gtfsplan.realtime.formats.snapshots import read_snapshots
from gtfsplan.realtime.matching.pings import Pings, match_positions, thinned
from gtfsplan.realtime.matching.schedule import Schedule
from gtfsplan.realtime.matching.stops import Matched
from gtfsplan.realtime.matching.trips import Fate, Matches
from gtfsplan.realtime.messages import Descriptors, Positions, Updates, is_set
from gtfsplan.realtime.tally import Tally
from gtfsplan.settings.realtime import RealtimeSettings
from gtfsplan.tabular import read_table


@dataclass
class Digest:
    """What is kept of some part of an archive. Digests add up to the same in any order."""

    tally: Tally = field(default_factory=Tally)
    reports: dict[int, Reports] = field(default_factory=dict)
    """By service day."""
    pings: list[Pings] = field(default_factory=list)
    linked: list[layouts.Table] = field(default_factory=list)
    """Tables that wait for the one that names their trips."""

    def add(self, other: "Digest") -> None:
        """Take in another digest."""
        self.tally.add(other.tally)
        for day, reports in other.reports.items():
            self.reports[day] = latest([self.reports[day], reports]) if day in self.reports else reports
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
        for snapshots in read_snapshots(batch, digest.tally):
            self._updates(digest, snapshots.updates)
            self._positions(digest, snapshots.positions)
        for piece in batch:
            if piece.form in (Form.TEXT_TABLE, Form.TYPED_TABLE):
                self._table_piece(digest, piece)
            elif piece.form == Form.OTHER:
                _ignore(digest.tally, piece.name, piece.data)
            elif piece.form in (Form.CORRUPT, Form.DAMAGED):
                digest.tally.count(f"read.{piece.form.name.lower()}", 1, [piece.name])
        return digest

    def finish(self, digest: Digest) -> None:
        """Digest the tables that were waiting for each other."""
        for table in layouts.joined(sorted(digest.linked, key=lambda table: table.name)):
            self._table(digest, table)
        digest.linked = []

    def _table_piece(self, digest: Digest, piece: Piece) -> None:
        if piece.form == Form.TYPED_TABLE:
            table = layouts.typed_table(piece.name, piece.data, piece.rows_before)
        else:
            name = piece.name + f", after row {piece.rows_before:,}" * (piece.rows_before > 0)
            rows = read_table(piece.data, name=name, known_columns=layouts.known_columns(self.settings))
            table = layouts.Table(piece.name, rows.set_axis(rows.index + piece.rows_before))
        if layouts.is_linked(table):
            digest.linked.append(table)
        else:
            self._table(digest, table)

    def _table(self, digest: Digest, table: layouts.Table) -> None:
        columns = layouts.columns_of(table, self.settings, self.schedule.timezone)
        messages = read_rows(self.schedule, columns)
        if messages is None:
            _ignore(digest.tally, table.name, list(table.rows))
            return
        digest.tally.count("read.table_rows", len(table.rows))
        if isinstance(messages, Updates):
            self._updates(digest, messages)
        else:
            self._positions(digest, messages)

    def _positions(self, digest: Digest, positions: Positions) -> None:
        if not len(positions.lat):
            return
        trips, pings = match_positions(self.schedule, positions)
        once = np.ones_like(trips.fate)
        _count(digest.tally, "positions", trips.fate, once)
        _count_trips(digest.tally, positions.trips, trips, once)
        digest.add(Digest(pings=[pings]))

    def _updates(self, digest: Digest, updates: Updates) -> None:
        matched = Matched.of(self.schedule, updates)
        _count(digest.tally, "updates", matched.fates(), matched.by_row(updates.copies))
        _count_trips(digest.tally, updates.trips, matched.trips, updates.copies)
        digest.add(Digest(reports=by_day(last_words(matched, self.settings.max_lead_seconds))))


def _ignore(tally: Tally, name: str, columns: Sequence[str]) -> None:
    tally.count("read.other", 1, [name])
    if columns:  # an archive often holds its GTFS too, and those tables need no warning
        kind = "unknown_text" if name.endswith(".txt") else "unknown_table"
        tally.count(kind, 1, [layouts.mapping_advice(name, columns)])


def _count(tally: Tally, group: str, fate: Ints, copies: Ints) -> None:
    for value, number in enumerate(np.bincount(fate, copies)):
        tally.count(f"{group}.{Fate(value).name.lower()}", number)


def _count_trips(tally: Tally, trips: Descriptors, matches: Matches, copies: Ints) -> None:
    _count(tally, "trips", matches.fate, copies)
    strangers = np.isin(matches.fate, [Fate.UNKNOWN_TRIP, Fate.BY_START]) & is_set(trips.trip_id)
    tally.count(
        "other_trip_id", copies[strangers].sum(), trips.trip_id.filter(strangers).unique().to_pylist()
    )
