import gtfs_kit
import pandas as pd
import pytest

from gtfsplan.errors import InputError
from gtfsplan.feed import Revision, read_feed, revise, to_gtfs_kit
from gtfsplan.notes import Notes
from tests.feed.feeds import load, times, timetable, village


def test_a_gtfs_kit_feed_goes_in_and_comes_out_with_only_the_revision(tmp_path):
    town = village()
    town.rows["trips"][0]["direction_id"] = ""
    theirs = gtfs_kit.read_feed(town.write(tmp_path / "gtfs.zip"), dist_units="mi")
    feed = read_feed(theirs, Notes())
    assert timetable(feed) == timetable(load(town))

    back = to_gtfs_kit(revise(feed, Revision(retimed={"B-2": times(feed, "B-2", 2)})))
    assert back.dist_units == "mi"
    for table in "stops", "trips", "routes", "calendar":
        pd.testing.assert_frame_equal(getattr(back, table), getattr(theirs, table))
    assert back.stop_times["arrival_time"].compare(theirs.stop_times["arrival_time"])["self"].tolist() == [
        "08:17:00",
        "08:22:00",
    ]
    assert len(back.get_trips("20260311")) == 4


@pytest.mark.parametrize(("unit", "metres"), [("m", 1), ("ft", 0.3048), ("km", 1000), ("mi", 1609)])
def test_the_unit_of_distance_is_told_from_the_stops(unit, metres):
    town = village()
    for row, along in zip(town.rows["stop_times"], [0, 1300, 4500], strict=False):
        row["shape_dist_traveled"] = along / metres
    assert to_gtfs_kit(load(town)).dist_units == unit


def test_ids_and_numbers_that_gtfs_kits_own_reader_would_spoil_come_through():
    town = village().stop("NA", 9).frequency("A-1", "00:00", "24:00", every=720)
    theirs = to_gtfs_kit(load(town))
    assert (theirs.stops["stop_id"].iloc[-1], theirs.frequencies["headway_secs"][0]) == ("NA", 43_200)


def test_anything_else_is_no_feed():
    with pytest.raises(InputError, match="A dict is not a feed"):
        read_feed({}, Notes())
