"""Which call a stop update is about, where sequences are off by one or a stop recurs."""

import itertools

import pytest

from fixtures.town import Town
from gtfsplan.notes import Notes
from gtfsplan.realtime import SnapshotDecoder
from gtfsplan.realtime.archives import batches
from tests.realtime.made_up import DATE, delays, feed_of, read, snapshot, stop, update, write

TIMES = ["08:00:10", "08:10:20", "08:20:30", "08:32:40"]
VISITS = [("day", n, 10 * n, None) for n in (1, 2, 3, 4)]


def numbered_from(first):
    """A snapshot as each stop is reached, without those before it."""
    stops = [stop(n, arrival=time) for n, time in enumerate(TIMES, first)]
    return [snapshot(time, update("day", *stops[n:], heard=time)) for n, time in enumerate(TIMES)]


@pytest.mark.parametrize("first", [0, 1, 2])
def test_sequences_that_are_off_by_one_are_mended_in_the_whole_archive(observe, monkeypatch, first):
    monkeypatch.setattr(batches, "BATCH_BYTES", 1)
    notes = Notes()
    assert delays(observe(*numbered_from(first), notes=notes)) == VISITS
    assert ["off by one" in warning for warning in notes.warnings] == [True] * (first != 1)


def test_a_tables_sequences_are_mended_too(observe):
    rows = "".join(f"{DATE},day,{n},{time}\n" for n, time in enumerate(TIMES))
    assert (
        delays(observe({"avl.csv": f"service_date,trip_id,stop_sequence,actual_arrival\n{rows}"})) == VISITS
    )


@pytest.mark.parametrize("first", [0, 1, 2])
def test_a_live_snapshots_sequences_are_mended_too(feed, first):
    forecasts = SnapshotDecoder(feed).decode(numbered_from(first)[0]).forecasts
    assert forecasts["arrival_delay"].tolist() == [10, 20, 30, 40]


def test_the_offset_is_a_setting(observe):
    assert delays(observe(*numbered_from(11), sequence_offset=-10)) == VISITS
    assert delays(observe(*numbered_from(0), sequence_offset=0))[0] == ("day", 1, 620, None)


def test_two_ways_of_numbering_in_one_archive_are_warned_of(observe):
    notes = Notes()
    observe(*numbered_from(0), snapshot("08:40", update("back", stop(4, arrival=5))), notes=notes)
    assert "sequence_offset = 1" in notes.warnings[0]


@pytest.fixture(scope="module")
def layover(tmp_path_factory):
    """A loop with a layover in two rows: a 08:00, b 08:10 and 08:15, c 08:25, a 08:35."""
    town = Town().stops(a=(0, 0), b=(3000, 0), c=(3000, 3000))
    town.trip("A", "a b b c a", "08:00", run=[10, 5, 10, 10], trip_id="day")
    return feed_of(town, tmp_path_factory.mktemp("layover"))


DRIVEN = [
    ("a", "08:01", 60),
    ("b", "08:14", 240),
    ("b", "08:15:30", 30),
    ("c", "08:26:10", 70),
    ("a", "08:36:20", 80),
]
CALLS = [("day", n, delay, None) for n, (*_, delay) in enumerate(DRIVEN, 1)]


@pytest.mark.parametrize("first", [None, 0, 1, 2])
@pytest.mark.parametrize("as_delays", [False, True])
@pytest.mark.parametrize("dropped", [0, 1])
def test_a_stop_that_recurs_takes_its_calls_in_turn(layover, tmp_path, first, as_delays, dropped):
    stops = [
        stop(None if first is None else first + n, delay if as_delays else time, stop_id=stop_id)
        for n, (stop_id, time, delay) in enumerate(DRIVEN)
    ]
    files = {"1.pb": snapshot("08:40", update("day", *stops[dropped:]))}
    assert delays(read(layover, write(tmp_path, files))) == CALLS[dropped:]


def test_a_tables_rows_may_come_in_any_order_and_twice(layover, tmp_path):
    for rows in itertools.islice(itertools.permutations([*DRIVEN, DRIVEN[1]]), 0, None, 97):
        table = "service_date,trip_id,stop_id,actual_arrival\n" + "".join(
            f"{DATE},day,{s},{t}\n" for s, t, _ in rows
        )
        assert delays(read(layover, write(tmp_path, {"avl.csv": table}))) == CALLS


@pytest.mark.parametrize(
    ("listed", "sequences"),
    [
        ([("a", "08:20"), ("c", "08:45:10")], [1, 4]),
        ([("b", "08:14"), ("c", "08:29:10")], [2, 4]),
        ([("b", "08:14"), ("c", "08:24:10")], [3, 4]),
        ([("a", "08:00"), ("a", "08:00:40")], [1]),
    ],
)
def test_a_stop_that_is_listed_less_often_is_placed_by_its_neighbours(layover, tmp_path, listed, sequences):
    files = {"1.pb": snapshot("09:00", update("day", *(stop(None, time, stop_id=at) for at, time in listed)))}
    assert read(layover, write(tmp_path, files))["stop_sequence"].tolist() == sequences
