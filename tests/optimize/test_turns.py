from dataclasses import replace

import numpy as np

from fixtures.town import WEDNESDAY
from gtfsplan.feed import read_feed
from gtfsplan.network import build_network
from gtfsplan.notes import Notes
from gtfsplan.optimize.rules.operation.turns import find_turns
from gtfsplan.optimize.rules.operation.vehicles import in_seat_limit
from gtfsplan.settings import Settings
from tests.optimize.plans import crossroads


def there_and_back(folder):
    town = crossroads().transfer("", "", 4, from_trip_id="A-1", to_trip_id="A-2")
    town.trip("A", "west hub", "07:00", 10)
    town.trip("A", "hub west", "07:12", 10, direction=1)
    return read_feed(town.write(folder / "gtfs.zip"), Notes())


def test_trips_added_after_another_operators_keep_their_turns(tmp_path):
    feed = there_and_back(tmp_path)
    today = build_network(feed, WEDNESDAY, Settings(), Notes(), {"other": feed})
    network = today.with_trips(np.array([0, 1, 2, 3, 0, 1]), np.array([0, 0, 0, 0, 3600, 3600]))
    network = replace(network, trips=network.trips.assign(previous=[-1, 0, -1, 2, 1, 4]))
    turns = find_turns(today, network, feed, frozenset([WEDNESDAY]), 0)
    assert list(turns.gaps(turns.blocks) / 60) == [2, 38, 2]


def test_a_second_search_gets_no_new_allowance_of_in_seat_slack(tmp_path):
    feed, settings = there_and_back(tmp_path), Settings()
    today = build_network(feed, WEDNESDAY, settings, Notes())
    later = 180 * today.calls.trip
    for network in (today, today.retimed(today.calls.arrival + later, today.calls.departure + later)):
        limit = in_seat_limit(today, network, find_turns(today, network, feed, None, 0), settings.rules)
        assert list(-limit.seconds / 60) == [2 + 5]
