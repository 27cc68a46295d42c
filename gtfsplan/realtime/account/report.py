"""Counts of what was read, matched and dropped, and what each means."""

from dataclasses import dataclass

from gtfsplan.realtime.tally import ReadingTally

MEANINGS = {
    "snapshots": "snapshots",
    "table_rows": "rows of tables",
    "footers": "totals and footers, left out",
    "corrupt": "corrupt snapshots, skipped",
    "damaged": "damaged files, read as far as possible",
    "bad_entity": "unreadable entities, skipped",
    "other": "other files, ignored",
    "by_id": "matched by trip id",
    "by_start": "matched by route, direction and start time",
    "extra_trip": "added, duplicated or replaced trip",
    "unknown_trip": "trip is not in the feed",
    "no_trip": "no trip is named",
    "no_start_time": "frequency trip without one of its start times",
    "no_date": "no date or timestamp that fits the trip",
    "not_in_service": "trip is not scheduled on that date",
    "unknown_stop": "stop is not on the trip",
    "repeated_stop": "stop is on the trip twice, and which call is meant is unclear",
    "no_data": "no time or delay",
    "trip_delay": "only a trip-level delay",
    "off_route": "position gives no time at a stop",
    "no_position": "no coordinates",
    "passed": "reported after the vehicle had passed",
    "imminent": "last reported just before the vehicle came",
    "positions": "inferred from positions",
    "recorded": "taken from a table",
    "forecast": "only ever forecast",
    "frozen": "a forecast left standing after its time",
    "echo": "only repeats the timetable",
    "skipped": "stop was skipped",
    "cancelled": "trip was cancelled",
    "implausible": "too far from the timetable to believe",
}
"""What each key of a report counts."""


@dataclass(frozen=True)
class ReadingReport:
    """Counts of what an archive held and what became of it, each by reason.

    Attributes:
        read: Snapshots, rows of tables, and files that could not be used.
        stop_updates: Every stop update and row of times, by how it was matched or why not.
        positions: The same for vehicle positions.
        kept: Stop visits, by their source. Many updates go to make one.
        dropped: Stop visits that were matched but not kept.
    """

    read: dict[str, int]
    stop_updates: dict[str, int]
    positions: dict[str, int]
    kept: dict[str, int]
    dropped: dict[str, int]

    @classmethod
    def of(cls, tally: ReadingTally) -> "ReadingReport":
        """Sort a tally's counts."""
        return cls(*map(tally.group, ("read", "updates", "positions", "kept", "dropped")))


def listed(counts: dict[str, int]) -> str:
    """Counts in words, for a message."""
    return "; ".join(f"{MEANINGS[key]}: {number:,}" for key, number in counts.items()) or "it is empty"
