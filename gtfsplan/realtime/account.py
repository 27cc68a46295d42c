"""Telling the planner what was read, matched and dropped."""

from dataclasses import dataclass

from gtfsplan.errors import InputError
from gtfsplan.notes import Notes, counted
from gtfsplan.realtime.matching.schedule import Schedule
from gtfsplan.realtime.tally import Tally
from gtfsplan.settings.realtime import RealtimeSettings
from gtfsplan.tabular.timestamps import date_text

MEANINGS = {
    "snapshots": "snapshots",
    "table_rows": "rows of tables",
    "corrupt": "corrupt snapshots, skipped",
    "damaged": "damaged files, read as far as possible",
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
    "no_data": "no time or delay",
    "no_position": "no coordinates",
    "passed": "reported after the vehicle had passed",
    "imminent": "last reported just before the vehicle came",
    "positions": "inferred from positions",
    "recorded": "taken from a table",
    "forecast": "only ever forecast",
    "skipped": "stop was skipped",
    "cancelled": "trip was cancelled",
    "implausible": "too far from the timetable to believe",
}
"""What each key of a report counts."""

_FEW_MATCH = 0.7


class NothingObservedError(InputError):
    """All was read, and gave no stop visit."""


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
    def of(cls, tally: Tally) -> "ReadingReport":
        """Sort a tally's counts."""
        return cls(*map(tally.group, ("read", "updates", "positions", "kept", "dropped")))


def review(tally: Tally, name: str, schedule: Schedule, settings: RealtimeSettings, notes: Notes) -> None:
    """Refuse an archive that gave no stop visit, and warn of what was lost from one that did."""
    if not tally.group("kept"):
        raise NothingObservedError(_why_nothing(tally, name, schedule, settings))
    counts = tally.counts
    for key, noun, outcome in [
        ("read.corrupt", "corrupt snapshot", "skipped"),
        ("read.damaged", "damaged file", "read as far as possible"),
    ]:
        if counts[key]:
            notes.warn(f"{counted(counts[key], noun)} {outcome}, such as {tally.examples[key][0]}.")
    if counts["unknown_table"]:
        notes.warn(f"A table was ignored. {tally.examples['unknown_table'][0]}")
    _warn_of_misfit(tally, name, schedule, notes)


def _warn_of_misfit(tally: Tally, name: str, schedule: Schedule, notes: Notes) -> None:
    counts, trips = tally.counts, tally.group("trips")
    strangers = counts["other_trip_id"] + trips.get("not_in_service", 0)
    share = 1 - strangers / sum(n for fate, n in trips.items() if fate not in ("extra_trip", "no_trip"))
    if share < _FEW_MATCH:
        notes.warn(
            f"Only {share:.0%} of the messages in {name} name a trip that the feed runs, so the feed is "
            f"probably another version or an extract. {_versions(tally, schedule)} Falling back on route, "
            f"direction and start time matched {counted(trips.get('by_start', 0), 'more message')}."
        )
    updates = tally.group("updates")
    lost = {fate: n for fate, n in updates.items() if fate in ("unknown_stop", "no_date", "no_start_time")}
    if sum(lost.values()) > (1 - _FEW_MATCH) * sum(updates.values()):
        notes.warn(
            f"Many stop updates in {name} could not be used ({_listed(lost)}). "
            "Check that it goes with this feed."
        )
    if counts["far_off"] > sum(tally.group("kept").values()) / 2:
        notes.warn(
            f"Most times in {name} are over half an hour from the timetable. If they are not local times, "
            "set timezone under [realtime] in the config."
        )
    if counts["outside_calendar"]:
        notes.warn(
            f"{name} has {counted(counts['outside_calendar'], 'stop visit')} outside the feed's calendar "
            f"({_span(schedule)}), matched by trip id as if the timetable had been the same."
        )


def _why_nothing(tally: Tally, name: str, schedule: Schedule, settings: RealtimeSettings) -> str:
    trips, dropped = tally.group("trips"), tally.group("dropped")
    if not trips:
        if tables := tally.examples.get("unknown_table") or tally.examples.get("unknown_text"):
            return tables[0]
        return (
            f"{name} holds no trip update, vehicle position or stop visit ({_listed(tally.group('read'))}). "
            "Give GTFS-realtime TripUpdates or VehiclePositions, as protobuf or JSON, or a table of times."
        )
    if trips.keys() == {"no_trip"}:
        return f"Nothing in {name} names its trip. It needs trip ids, or each trip's route and start time."
    if not trips.keys() & {"by_id", "by_start"}:
        return (
            f"{name} matches no trip of the feed ({_listed(trips)}). {_versions(tally, schedule)} "
            "Use the GTFS that was in force when the archive was recorded."
        )
    if max(dropped, key=dropped.__getitem__, default="") == "forecast":
        return (
            f"{name} holds only forecasts: no stop was reported once it was passed, or in the "
            f"{settings.max_lead_seconds} s before. Record a snapshot every 30 s or so, or raise "
            "max_lead_seconds under [realtime] in the config."
        )
    if "implausible" in dropped:
        return (
            f"Every time in {name} is over {settings.max_delay_minutes} minutes from the timetable. "
            "Check its dates; if its times are not local, set timezone under [realtime] in the config."
        )
    reasons = (
        dropped or tally.group("updates") or tally.group("positions") or {"no_data": sum(trips.values())}
    )
    return (
        f"{name} matches trips of the feed but gives no time at any of their stops ({_listed(reasons)}). "
        "Check that it goes with this GTFS, and was recorded often enough while vehicles were running."
    )


def _listed(counts: dict[str, int]) -> str:
    return "; ".join(f"{MEANINGS[key]}: {number:,}" for key, number in counts.items()) or "it is empty"


def _span(schedule: Schedule) -> str:
    return f"{date_text(schedule.first_day)} to {date_text(schedule.last_day)}"


def _versions(tally: Tally, schedule: Schedule) -> str:
    theirs, version = tally.examples.get("other_trip_id"), tally.examples.get("feed_version")
    text = f"The feed runs from {_span(schedule)}"
    if theirs:
        text += f' and has trip ids like "{schedule.trip_ids[0]}"; the archive has "{theirs[0]}"'
    return text + (f', and was made for feed version "{version[0]}".' if version else ".")
