"""A message about a feed or a rule names the true cause, and its advice works."""

import pytest

from gtfsplan import InputError, RuleConflictError
from tests.api.quirks import audited, ends, forced, minutes, town, warned

pytestmark = pytest.mark.slow


def test_a_train_is_held_by_move_rail_and_freed_by_it():
    made = town().route("R", route_type=2)
    made.trip("R", "west hub", "07:00", 10)
    with pytest.raises(RuleConflictError, match="move_rail"):
        forced(made, "R-1", "hub", "07:05")
    assert ends(forced(made, "R-1", "hub", "07:05", {"move_rail": True}))["ends"]["R-1"] <= minutes("07:05")


def test_a_faulty_trip_is_not_called_locked():
    made = town()
    made.trip("A", "west hub east", "07:00", 10, at={"east": {"stop_sequence": 2}})
    with pytest.raises(RuleConflictError, match="a fault in the feed"):
        forced(made, "A-1", "hub", "07:05")


def test_a_headway_is_not_blamed_on_max_shift():
    made = town()
    made.frequency(made.trip("A", "west hub", "07:00", 10), "07:00", "07:01", every=10)
    with pytest.raises(RuleConflictError, match="only a headway"):
        forced(made, "A-1", "hub", "07:05")


@pytest.mark.parametrize(("run", "rule"), [(10, "min_layover"), (50, "layover_share")])
def test_the_layover_rule_that_is_named_is_the_one_to_loosen(run, rule):
    made, locked = town(), {"trips": [{"trips": "A-1", "locked": True}]}
    made.trip("A", "west hub", 420 - run, run, block="1")
    made.trip("A", "hub west", "07:06", 10, direction=1, block="1")
    by = "07:12" if rule == "min_layover" else "07:14"
    with pytest.raises(RuleConflictError, match=rule):
        forced(made, "A-2", "west", by, locked)
    assert ends(forced(made, "A-2", "west", by, locked | {rule: 0}))["ends"]["A-2"] <= minutes(by)


def late():
    made = town()
    made.trip("Z", "p q", "24:00", 10)
    made.trip("A", "west hub", "24:20", 10)
    made.trip("B", "hub north", "24:40", 10)
    return made


MEET = {"from_route": "A", "to_route": "B", "at": "hub", "max_wait": 5}
NIGHT = {"between": ["00:00", "01:00"]}


@pytest.mark.parametrize("rules", [{"trips": [NIGHT | {"locked": True}]}, {"meet": [MEET | NIGHT]}])
def test_a_window_written_by_the_clock_is_told_to_count_past_24(rules):
    assert warned(audited(late(), config={"rules": rules}), "does nothing", "after midnight")


def test_so_is_a_time_to_arrive_by():
    with pytest.raises(InputError, match='by = "24:25"'):
        forced(late(), "A-1", "hub", "00:25")


def test_a_meeting_that_transfers_txt_forbids_says_so():
    with pytest.raises(RuleConflictError, match=r"transfers\.txt forbids"):
        forced(late().transfer("hub", "hub", 3), "A-1", "hub", "24:30", {"meet": [MEET]})


def test_a_calendar_without_dates_is_not_blamed_on_ids():
    made = town()
    for row in made.rows["calendar"]:
        row["end_date"] = "20250101"
    with pytest.raises(InputError, match="start_date and end_date"):
        audited(made, date=None)
