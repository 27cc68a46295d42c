"""The warnings about an archive that has been read, or its refusal."""

from collections.abc import Iterator

from gtfsplan.errors import InputError
from gtfsplan.notes import Notes, counted
from gtfsplan.realtime.account.causes import clock_fix, explained, span, versions, why_nothing
from gtfsplan.realtime.account.report import listed
from gtfsplan.realtime.matching.numbering import suspected_offset
from gtfsplan.realtime.matching.schedule import Schedule
from gtfsplan.realtime.tally import ReadingTally
from gtfsplan.settings.realtime import RealtimeSettings

_FEW_MATCH = 0.7
_FEW_SUSPECT = 0.01
_UNPLACED = ("unknown_stop", "repeated_stop", "no_date", "no_start_time")


class NothingObservedError(InputError):
    """All was read, and gave no stop visit."""


def review(
    tally: ReadingTally, name: str, schedule: Schedule, settings: RealtimeSettings, notes: Notes
) -> None:
    """Refuse an archive that gave no stop visit, and warn of what was lost from one that did."""
    if not tally.group("kept"):
        raise NothingObservedError(why_nothing(tally, name, schedule, settings))
    counts = tally.counts
    for key, noun, outcome in [
        ("read.corrupt", "corrupt snapshot", "skipped"),
        ("read.damaged", "damaged file", "read as far as possible"),
    ]:
        if counts[key]:
            notes.warn(f"{counted(counts[key], noun)} {outcome}, such as {tally.examples[key][0]}.")
    if counts["read.bad_entity"]:
        entities = counted(counts["read.bad_entity"], "unreadable entity", "unreadable entities")
        notes.warn(f"{entities} skipped, such as in {tally.examples['read.bad_entity'][0]}.")
    if dated := tally.examples.get("dated_by_caption"):
        notes.warn(
            f"A table without dates, such as {dated[0]}, was given the date in its title or file name."
        )
    if counts["unknown_table"]:
        notes.warn(f"A table was ignored. {tally.examples['unknown_table'][0]}")
    for warning in (*_misfits(tally, name, schedule, settings), *_doubts(tally, name, schedule, settings)):
        notes.warn(warning)


def _misfits(tally: ReadingTally, name: str, schedule: Schedule, settings: RealtimeSettings) -> Iterator[str]:
    """Warnings that much of an archive does not go with the feed."""
    counts, trips, updates = tally.counts, tally.group("trips"), tally.group("updates")
    strangers = counts["other_trip_id"] + trips.get("not_in_service", 0)
    share = 1 - strangers / sum(n for outcome, n in trips.items() if outcome not in ("extra_trip", "no_trip"))
    lost = {outcome: number for outcome, number in updates.items() if outcome in _UNPLACED}
    if counts["mapping"]:
        rows, mapping = counted(counts["mapping"], "row"), tally.examples["mapping"][0]
        yield f"Most of {rows} name no trip or stop of the feed. {mapping}"
    elif share < _FEW_MATCH:
        yield (
            f"Only {share:.0%} of the messages in {name} name a trip that the feed runs, so the feed is "
            f"probably another version or an extract. {versions(tally, schedule)} Falling back on route, "
            f"direction and start time matched {counted(trips.get('by_start', 0), 'more message')}."
        )
    if not counts["mapping"] and sum(lost.values()) > (1 - _FEW_MATCH) * sum(updates.values()):
        fix = explained(next(iter(lost)), tally, schedule, settings)[1]
        yield f"Many stop updates in {name} could not be used ({listed(lost)}). {fix}"
    if settings.sequence_offset is None and (offset := suspected_offset(tally.group("sequence"))):
        yield (
            f"Some stop sequences in {name} seem to be off by one, which would give each time to the wrong "
            f"stop. Read those files apart, with sequence_offset = {offset} under [realtime] in the config."
        )
    if counts["outside_calendar"]:
        yield (
            f"{name} has {counted(counts['outside_calendar'], 'stop visit')} outside the feed's calendar "
            f"({span(schedule)}), matched by trip id as if the timetable had been the same."
        )


def _doubts(tally: ReadingTally, name: str, schedule: Schedule, settings: RealtimeSettings) -> Iterator[str]:
    """Warnings that times were, or may be, something else than observations."""
    counts = tally.counts
    if counts["times.far_off"] > counts["times.observed"] / 2:
        fix = clock_fix(tally, schedule, settings)
        yield f"Most times in {name} are over half an hour from the timetable. {fix}"
    if counts["dropped.echo"]:
        yield (
            f"{counted(counts['dropped.echo'], 'stop visit')} in {name} left out for only repeating the "
            "timetable, as is published for trips that are not tracked."
        )
    if counts["dropped.frozen"] > (1 - _FEW_MATCH) * sum(tally.group("kept").values()):
        visits = counted(counts["dropped.frozen"], "stop visit")
        yield f"{visits} in {name} left out as forecasts that were left standing after their time."
    for kind, what in [
        ("echo", "exactly 0 s late at every stop, which may be the timetable repeated"),
        ("frozen", "with times that never changed from a forecast made long before"),
    ]:
        if (trips := counts[f"suspect.{kind}"]) > _FEW_SUSPECT * counts["instances"]:
            yield (
                f"{name} has {counted(trips, 'trip')} {what}. Their times were kept. "
                'Set suspect_times under [realtime] in the config: "drop", or "keep" if they are right.'
            )
