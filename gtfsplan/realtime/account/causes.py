"""Why data gave no stop visit, and what to do about it."""

from collections import Counter

from gtfsplan.realtime.account.report import MEANINGS, listed
from gtfsplan.realtime.matching.schedule import Schedule
from gtfsplan.realtime.tally import ReadingTally
from gtfsplan.settings.realtime import RealtimeSettings
from gtfsplan.tabular.timestamps import date_text


def why_nothing(tally: ReadingTally, name: str, schedule: Schedule, settings: RealtimeSettings) -> str:
    """The cause that lost the most rows and its fix, then on a new line the other causes."""
    if not (lost := _losses(tally)):
        if tables := tally.examples.get("unknown_table") or tally.examples.get("unknown_text"):
            return tables[0]
        return (
            f"{name} holds no trip update, vehicle position or stop visit ({listed(tally.group('read'))}). "
            "Give GTFS-realtime TripUpdates or VehiclePositions, as protobuf or JSON, or a table of times."
        )
    (cause, number), *others = lost.items()
    what, fix = explained(cause, tally, schedule, settings)
    if cause in ("unknown_trip", "no_trip", "unknown_stop") and "mapping" in tally.examples:
        fix = tally.examples["mapping"][0]
    share = f" of {sum(lost.values()):,} rows" if others else ""
    rest = f"\n\nThe other rows: {listed(dict(others))}." if others else ""
    return f"{name} {what} ({MEANINGS[cause]}: {number:,}{share}). {fix}{rest}"


def _losses(tally: ReadingTally) -> dict[str, int]:
    """Rows and stop updates by why they gave no visit, most first. Matched ones share their visits' fate."""
    lost = sum((Counter(tally.group(group)) for group in ("updates", "positions", "bare")), Counter[str]())
    matched = lost.pop("by_id", 0) + lost.pop("by_start", 0)
    dropped = tally.group("dropped") or {"off_route": 1}
    for cause, number in dropped.items() if matched or tally.group("dropped") else ():
        lost[cause] += max(round(matched * number / sum(dropped.values())), 1)
    return dict(sorted(lost.items(), key=lambda item: (-item[1], item[0])))


def explained(
    cause: str, tally: ReadingTally, schedule: Schedule, settings: RealtimeSettings
) -> tuple[str, str]:
    """What a cause of loss says about an archive, and what to do about it."""
    other_version = f"{versions(tally, schedule)} Use the GTFS that was in force when it was recorded."
    none_match = not tally.group("trips").keys() & {"by_id", "by_start"}
    no_time = "gives no time at any of their stops"
    other_source = "Give the VehiclePositions feed, or an export of actual times."
    keep = 'If they are right, set suspect_times = "keep" under [realtime] in the config.'
    sooner = (
        f"No stop was reported once it was passed, or in the {settings.max_lead_seconds} s before. Record a "
        "snapshot every 30 s or so, or raise max_lead_seconds under [realtime] in the config."
    )
    return {
        "no_trip": ("does not name its trips", "It needs trip ids, or each trip's route and start time."),
        "unknown_trip": (
            "matches no trip of the feed" if none_match else "matches few trips of the feed",
            other_version,
        ),
        "not_in_service": ("matches no trip that runs on its dates", other_version),
        "extra_trip": ("holds trips that are not the timetable's", other_source),
        "no_start_time": ("does not tell a frequency trip's runs apart", "Each needs its start_time."),
        "no_date": ("has times at which its trips do not run, or none", _date_fix(tally, schedule, settings)),
        "unknown_stop": ("names stops that its trips do not serve", "Check that it goes with this GTFS."),
        "repeated_stop": ("has ambiguous stop updates", "Such a stop needs its stop_sequence, or a time."),
        "no_data": (f"matches trips of the feed but {no_time}", other_source),
        "trip_delay": ("has only trip-level delays, which are not used as they name no stop", other_source),
        "no_position": ("has positions without coordinates", "Give the TripUpdates feed."),
        "off_route": (
            f"matches trips of the feed but {no_time}",
            "Positions must lie on the trip's way, and be at most max_gap_seconds apart. Check the GTFS.",
        ),
        "forecast": (
            "holds only forecasts",
            sooner,
        ),
        "frozen": (
            "holds only forecasts, still uncertain or unchanged once past",
            other_source,
        ),
        "echo": (
            "is exactly 0 s late at every stop, as for trips that are not tracked",
            f"{other_source} {keep}",
        ),
        "skipped": ("holds skipped stops", "Give an archive of ordinary service."),
        "cancelled": ("holds cancelled trips", "Give an archive of ordinary service."),
        "implausible": (
            f"has times over {settings.max_delay_minutes} minutes from the timetable",
            clock_fix(tally, schedule, settings),
        ),
    }[cause]


def _date_fix(tally: ReadingTally, schedule: Schedule, settings: RealtimeSettings) -> str:
    clock = f" {clock_fix(tally, schedule, settings)}" if tally.group("clock").keys() - {"other"} else ""
    return f"A snapshot needs a timestamp in its header, and a row its service date.{clock}"


def clock_fix(tally: ReadingTally, schedule: Schedule, settings: RealtimeSettings) -> str:
    """What to do about times that are hours out. It names only a setting that acts on this kind of time."""
    clock, counts, section = (
        next(iter(tally.group("clock")), "other"),
        tally.counts,
        "under [realtime] in the config",
    )
    if clock == "zoneless":
        if settings.timezone:
            return f"They were read as {settings.timezone} time: check timezone {section}."
        return f"If they are not {schedule.timezone} times, set timezone {section}."
    if clock == "utc" and settings.utc_is_local:
        return f"Try without utc_is_local {section}."
    if clock == "utc" and counts["times.off_by_zone"] >= counts["times.far_off"] / 2:
        return (
            f"If the producer writes local clock time as if it were UTC, set utc_is_local = true {section}."
        )
    if settings.delay_unit == "minutes":
        return f"Check delay_unit {section}."
    return f"Check the archive's dates and clock, and the feed's agency_timezone ({schedule.timezone})."


def span(schedule: Schedule) -> str:
    """The first and last dates of the feed's calendar."""
    return f"{date_text(schedule.first_day)} to {date_text(schedule.last_day)}"


def versions(tally: ReadingTally, schedule: Schedule) -> str:
    """A sentence that sets the feed's dates and trip ids beside the archive's."""
    theirs, version = tally.examples.get("other_trip_id"), tally.examples.get("feed_version")
    text = f"The feed runs from {span(schedule)}"
    if theirs:
        text += f' and has trip ids like "{schedule.trip_ids[0]}"; the archive has "{theirs[0]}"'
    return text + (f', and was made for feed version "{version[0]}".' if version else ".")
