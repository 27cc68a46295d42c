import pytest

from fixtures.town import WEDNESDAY
from gtfsplan.feed import NewTrip, Revision, TimedTransfer, revise
from gtfsplan.notes import Notes
from tests.feed.feeds import load, times, village

A_TO_B = TimedTransfer("hub", "hub", "A", "B")
ONE_PAIR = TimedTransfer("hub", "hub", from_trip_id="A-1", to_trip_id="B-1")


def written(feed, revision, notes=None):
    """The new rows, as (feeder, onward, seconds), naming a trip where the row does and else a route."""
    rows = revise(feed, revision, notes=notes).transfers[len(feed.transfers) :]
    assert set(rows["transfer_type"]) <= {1}
    return [
        (row.from_trip_id or row.from_route_id, row.to_trip_id or row.to_route_id, row.min_transfer_time)
        for row in rows.fillna(0).itertuples()
    ]


@pytest.mark.parametrize(
    ("existing", "wanted", "expected", "warned"),
    [
        ({"transfer_type": 2, "walk": 3}, A_TO_B, [("A", "B", 180)], False),
        ({"transfer_type": 1}, A_TO_B, [], False),
        ({"transfer_type": 3, "from_route_id": "A"}, A_TO_B, [], True),
        ({"transfer_type": 3, "from_route_id": "B"}, A_TO_B, [("A", "B", 0)], False),
        (
            {"walk": 1, "from_route_id": "A", "to_route_id": "B"},
            A_TO_B,
            [("A", "B-1", 60), ("A", "B-2", 60)],
            False,
        ),
        ({"walk": 1, "from_trip_id": "A-1", "to_trip_id": "B-1"}, ONE_PAIR, [], True),
    ],
    ids=["keeps the walk", "already timed", "forbidden", "other route", "narrows a tie", "cannot narrow"],
)
def test_rows_that_are_there_are_neither_tied_with_nor_contradicted(existing, wanted, expected, warned):
    town, notes = village().stop("station", 0, location_type=1), Notes()
    town.rows["stops"][1]["parent_station"] = "station"
    feed = load(town.transfer("station", "station", **existing))
    assert written(feed, Revision(timed_transfers=(wanted,)), notes) == expected
    assert bool(notes.warnings) == warned


def test_a_row_for_routes_is_enough_when_all_their_dates_change():
    feed = load(village())
    revision = Revision(frozenset(feed.calendar.dates), timed_transfers=(ONE_PAIR, A_TO_B, A_TO_B))
    assert written(feed, revision) == [("A", "B", 0)]


def test_rows_name_trips_of_the_changed_dates_when_the_routes_also_meet_on_others():
    feed = load(village())
    added = {"new": NewTrip("B-2", times(feed, "B-2", 5), "b")}
    revision = Revision(
        frozenset([WEDNESDAY]), added=added, removed=frozenset(["B-2"]), timed_transfers=(A_TO_B,)
    )
    assert written(feed, revision) == [("A", "B-1_20260311", 0), ("A", "new", 0)]


def test_a_pair_of_trips_splits_no_more_than_it_must():
    feed = load(village())
    revision = Revision(frozenset([WEDNESDAY]), {"A-1": times(feed, "A-1", 1)}, timed_transfers=(ONE_PAIR,))
    assert written(feed, revision) == [("A-1_20260311", "B-1", 0)]
