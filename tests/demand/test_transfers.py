import numpy as np
import pytest

from gtfsplan.demand import build_transfers
from gtfsplan.feed import clock
from tests.demand.towns import Day, cross

MORNING = """
    from_route_id,from_direction_id,to_route_id,to_direction_id,start_time,end_time,passengers
    A,0,B,0,07:10,08:40,12
"""


def times(seconds):
    return [clock(second)[:5] for second in seconds]


def test_a_window_holds_its_start_but_not_its_end_and_riders_are_spread_evenly(crossing):
    today = crossing.today
    transfers = build_transfers(crossing.load(MORNING).counted, today, today)
    assert times(today.calls.arrival[transfers.arrivals]) == ["07:10", "07:40", "08:10"]
    assert transfers.riders.tolist() == [4, 4, 4]
    assert times(today.calls.departure[transfers.departures]) == ["07:15", "07:45", "08:15", "08:45", "09:15"]


def test_a_trip_that_moves_out_of_the_window_keeps_its_riders(crossing):
    today = crossing.today
    earlier = today.retimed(today.calls.arrival - 300, today.calls.departure - 300)
    transfers = build_transfers(crossing.load(MORNING).counted, today, earlier)
    assert times(earlier.calls.arrival[transfers.arrivals]) == ["07:05", "07:35", "08:05"]


@pytest.mark.parametrize(
    ("like", "shift", "arrivals"),
    [
        (["A-3", "A-1", "A-1", "A-5"], [0, 15, 0, 0], ["07:10", "07:25", "07:40", "08:10"]),
        (["A-3", "A-9"], [0, 0], ["07:40"]),
        (["A-7", "A-9"], [0, 0], ["08:40"]),
    ],
    ids=["more trips", "fewer trips", "none left in the window"],
)
def test_other_trips_carry_the_same_total(crossing, like, shift, arrivals):
    today = crossing.today
    rows = np.array([today.trips["trip_id"].tolist().index(trip) for trip in like])
    network = today.with_trips(rows, 60 * np.array(shift))
    transfers = build_transfers(crossing.load(MORNING).counted, today, network)
    assert times(network.calls.arrival[transfers.arrivals]) == arrivals
    assert transfers.riders.tolist() == [12 / len(arrivals)] * len(arrivals)


def test_nobody_changes_where_a_trip_does_not_set_down_or_pick_up(tmp_path):
    town = cross()
    town.trip("A", "west hub east", "07:15", run=10, at={"hub": {"drop_off_type": 1}})
    town.trip("B", "south hub north", "07:20", run=10, at={"hub": {"pickup_type": 1}})
    day = Day(town, tmp_path)
    transfers = build_transfers(day.load(MORNING).counted, day.today, day.today)
    assert (len(transfers.arrivals), len(transfers.departures)) == (3, 5)


def test_a_rider_is_never_offered_the_trip_that_they_came_on(crossing):
    today = crossing.today
    demand = crossing.load("from_route_id,to_route_id,from_stop_id,to_stop_id,passengers\nA,A,hub,hub,20")
    transfers = build_transfers(demand.counted, today, today)
    assert transfers.riders.tolist() == [2] * 10
    for flow, arrival in enumerate(transfers.arrivals):
        offered = transfers.departures[transfers.departure_start[flow] : transfers.departure_start[flow + 1]]
        assert len(offered) == 9
        assert today.calls.trip[arrival] not in today.calls.trip[offered]
