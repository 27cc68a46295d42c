import numpy as np
import pytest
from google.transit import gtfs_realtime_pb2 as rt

from fixtures.town import Town
from gtfsplan.errors import InputError
from tests.realtime.made_up import at, delays, feed_of, position, read, snapshot, stop, update, write


def drive(town, trip_id, moves, every=30, noise=0):
    """Snapshots of a vehicle that goes steadily between (time, x, y) marks."""
    times, xs, ys = np.array([(at(time), x, y) for time, x, y in moves]).T
    rng = np.random.default_rng(1)
    return {
        f"{trip_id}{now}.pb": snapshot(
            now,
            position(
                town, trip_id, *rng.normal([np.interp(now, times, xs), np.interp(now, times, ys)], noise)
            ),
        )
        for now in range(times[0], times[-1] + 1, every)
    }


def inferred(town, files, folder, **settings):
    return read(feed_of(town, folder), write(folder / "archive", files), **settings)


def assert_delays(visits, expected, within):
    assert visits["stop_sequence"].tolist() == list(expected)
    found = visits[["arrival_delay", "departure_delay"]].to_numpy()
    np.testing.assert_allclose(found, np.array(list(expected.values()), float), atol=within)


@pytest.fixture
def line():
    town = Town().stops(a=(0, 0), b=(3000, 0), c=(6000, 0), d=(9000, 0))
    town.trip("A", "a b c d", "08:00", run=5, dwell={"c": 2}, trip_id="day")
    return town


# It lays over, leaves 70 s late, passes b, makes up a minute at c, and stands at d.
LINE_MOVES = [("07:50", 0, 0), ("08:01:10", 0, 0), ("08:11:10", 6000, 0), ("08:12:10", 6000, 0)]
LINE_MOVES += [("08:17:10", 9000, 0), ("08:25", 9000, 0)]
LINE_DELAYS = {1: (None, 70), 2: (70, 70), 3: (70, 10), 4: (10, None)}


@pytest.mark.parametrize(("noise", "within"), [(0, 1), (10, 4)])
def test_stop_times_are_found_between_pings_and_layover_is_no_delay(line, tmp_path, noise, within):
    visits = inferred(line, drive(line, "day", LINE_MOVES, noise=noise), tmp_path)
    assert_delays(visits, LINE_DELAYS, within)
    assert set(visits["source"]) == {"positions"}


def test_pings_from_the_way_to_the_start_and_stray_ones_are_left_out(line, tmp_path):
    files = drive(line, "day", [("07:45", 3200, 0), *LINE_MOVES])
    strays = [(8000, 0), (2000, 5000), (3e6, 0)]
    files |= {
        f"stray{x}.pb": snapshot(at("08:03:15") + y // 100, position(line, "day", x, y)) for x, y in strays
    }
    assert_delays(inferred(line, files, tmp_path), LINE_DELAYS, 1)


def test_the_shape_is_followed_where_it_leaves_the_straight_line(tmp_path):
    town = Town().stops(a=(0, 0), b=(1000, 0), c=(2000, 0))
    shape = town.shape("bend", ["a", (0, 1000), (1000, 1000), "b", "c"])
    town.trip("A", "a b c", "08:00", run=[6, 2], trip_id="day", shape_id=shape)
    moves = [
        ("08:01", 0, 0),
        ("08:03", 0, 1000),
        ("08:05", 1000, 1000),
        ("08:07", 1000, 0),
        ("08:09", 2000, 0),
    ]
    visits = inferred(town, drive(town, "day", moves, every=160), tmp_path)
    assert_delays(visits, {1: (None, 60), 2: (60, 60), 3: (60, None)}, 1)


@pytest.mark.parametrize("shaped", [True, False])
def test_out_and_back_along_one_street_keeps_its_two_passes_apart(tmp_path, shaped):
    town = Town().stops(a=(0, 0), b=(3000, 0), c=(6000, 0))
    shape = town.shape("there", "a c a") if shaped else None
    town.trip("A", "a b c b a", "08:00", run=5, trip_id="loop", shape_id=shape)
    moves = [("07:58", 0, 0), ("08:04", 0, 0), ("08:14", 6000, 0), ("08:24", 0, 0), ("08:27", 0, 0)]
    expected = {1: (None, 240), 2: (240, 240), 3: (240, 240), 4: (240, 240), 5: (240, None)}
    assert_delays(inferred(town, drive(town, "loop", moves), tmp_path), expected, 1)


def test_a_lone_ping_times_only_a_stop_close_by(line, tmp_path):
    files = {"1.pb": snapshot("08:07:20", position(line, "day", 3200, 0))}
    files["2.pb"] = snapshot("08:20", position(line, "day", 7500, 0))
    assert_delays(inferred(line, files, tmp_path), {2: (None, 120)}, 1)
    assert inferred(line, files, tmp_path, max_gap_seconds=900)["stop_sequence"].tolist() == [2, 3]


def test_positions_fill_in_only_what_trip_updates_did_not_observe(line, tmp_path):
    stops = stop(1, departure=75), stop(2, schedule_relationship="SKIPPED"), stop(4, arrival=500)
    files = drive(line, "day", LINE_MOVES) | {"updates.pb": snapshot("08:03", update("day", *stops))}
    visits = inferred(line, files, tmp_path)
    assert delays(visits) == [("day", 1, None, 75), ("day", 3, 70, 10), ("day", 4, 10, None)]
    assert visits["source"].tolist() == ["passed", "positions", "positions"]


def test_a_stop_without_coordinates_is_passed_over(line, tmp_path):
    line.rows["stops"][1].update(stop_lat="", stop_lon="")
    expected = {sequence: pair for sequence, pair in LINE_DELAYS.items() if sequence != 2}
    assert_delays(inferred(line, drive(line, "day", LINE_MOVES), tmp_path), expected, 1)


def test_positions_far_from_every_route_are_refused(line, tmp_path):
    with pytest.raises(InputError, match="gives no time at any of their stops"):
        inferred(line, {"1.pb": snapshot("08:07", position(line, "day", 3000, 9000))}, tmp_path)


def frozen(files, first, last, *, then_lost=0):
    """Repeat the position sent at one time until another, and then send nothing for some seconds."""
    times = {name: rt.FeedMessage.FromString(data).header.timestamp for name, data in files.items()}
    [entity] = next(
        rt.FeedMessage.FromString(files[name]).entity for name in files if times[name] == at(first)
    )
    return {
        name: snapshot(times[name], {"vehicle": entity.vehicle})
        if at(first) < times[name] <= at(last)
        else data
        for name, data in files.items()
        if not at(last) < times[name] <= at(last) + then_lost
    }


@pytest.mark.parametrize(
    ("first", "last", "then_lost", "unknown"),
    [
        ("08:03", "08:09", 0, [2]),
        ("08:04", "08:06", 0, []),
        ("08:00", "08:08", 0, [1, 2]),
        ("08:04:30", "08:07", 200, []),
    ],
)
def test_a_frozen_position_makes_no_delay(tmp_path, first, last, then_lost, unknown):
    town = Town().stops(a=(0, 0), b=(3000, 0), c=(9000, 0))
    town.trip("A", "a b c", "08:00", run=[5, 10], trip_id="day")
    on_time = drive(town, "day", [("08:00", 0, 0), ("08:15", 9000, 0)])
    visits = inferred(town, frozen(on_time, first, last, then_lost=then_lost), tmp_path)
    assert visits["stop_sequence"].tolist() == [n for n in (1, 2, 3) if n not in unknown]
    assert visits[["arrival_delay", "departure_delay"]].abs().max(axis=None) <= 1


def test_a_vehicle_that_truly_stands_still_is_late(line, tmp_path):
    moves = [("08:00", 0, 0), ("08:03", 1800, 0), ("08:12", 1800, 0), ("08:16", 4200, 0)]
    assert_delays(inferred(line, drive(line, "day", moves), tmp_path), {1: (None, 0), 2: (540, 540)}, 1)


def test_no_time_is_read_from_a_jump(line, tmp_path):
    moves = [("08:00", 0, 0), ("08:08", 1500, 0), ("08:08:30", 5100, 0), ("08:10", 6000, 0)]
    assert inferred(line, drive(line, "day", moves), tmp_path)["stop_sequence"].tolist() == [1, 3]
