"""Damaged input gives a sound result or an InputError, and nothing else."""

import contextlib
import random

import numpy as np
import pytest

from fixtures.town import zipped
from gtfsplan.errors import InputError
from gtfsplan.feed import Revision, revise, to_gtfs_kit, typical_weekday
from gtfsplan.feed.archive import read_files
from gtfsplan.tabular import match_ids, parse_dates, parse_numbers, parse_times, read_table
from tests.feed.feeds import load, times, village

SPLINTERS = [
    b"",
    *b'" , ; : . - 0 9 e5 nan 1e999 99999999999999999999 \xff \xef\xbb\xbf \x00 \xd9\xa3'.split(),
    b"\n",
    b"\r",
    b" ",
]


def damaged(data, rng):
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        data = data[:at] + rng.choice(SPLINTERS) + data[at + rng.choice([0, 1, 1, 8]) :]
    return data


@pytest.mark.parametrize("seed", range(12))
def test_a_damaged_feed_is_refused_or_can_be_revised(seed):
    town = village().frequency("B-2", "08:00", "09:00", every=20).service("weekday", remove=["20260304"])
    files = town.transfer("hub", "hub", 2, walk=2, from_trip_id="A-1", to_trip_id="B-1").files()
    rng = random.Random(seed)
    for name in rng.choice(sorted(files)), "stop_times.txt":
        header, _, body = files[name].partition(b"\n")
        files[name] = header + b"\n" + damaged(body, rng)
    try:
        feed = load(files)
        dates = frozenset([typical_weekday(feed)])
    except InputError:
        return
    steps = np.diff(np.column_stack([feed.calls.arrival, feed.calls.departure]).ravel())
    assert (steps[np.diff(np.repeat(feed.calls.trip, 2)) == 0] >= 0).all()
    sound = feed.trips[~feed.trips["faulty"] & (feed.trips["window"] < 0)]
    retimed = {trip_id: times(feed, trip_id, 3) for trip_id in sound["trip_id"]}
    revised = revise(feed, Revision(rng.choice([None, dates]), retimed))
    running = sound["service_id"].isin(feed.calendar.services_on(min(dates)))
    assert set(sound["start"][running] + 180) <= set(revised.trips["start"])
    assert len(to_gtfs_kit(revised).trips) >= len(sound)


@pytest.mark.parametrize("seed", range(3))
def test_a_damaged_zip_is_refused_or_has_its_files_intact(seed, tmp_path):
    files, rng = village().files(), random.Random(seed)
    for _ in range(100):
        (tmp_path / "gtfs.zip").write_bytes(damaged(zipped(files), rng))
        with contextlib.suppress(InputError):
            assert set(read_files(tmp_path / "gtfs.zip").values()) <= set(files.values())


@pytest.mark.parametrize("seed", range(3))
def test_a_damaged_table_is_refused_or_gives_a_value_for_each_row(seed):
    rng = random.Random(seed)
    data = b'Counts\nid;riders;time;date\n007;1,5;7:30 PM;22.04.2026\n"8";1 200;0,3125;22 Apr 26\n'
    parsers = [lambda column, name: match_ids(column, ["07"], name), parse_numbers, parse_times, parse_dates]
    for _ in range(20):
        with contextlib.suppress(InputError):
            table = read_table(damaged(data, rng), known_columns=["id", "riders"])
            for parse, (_, column) in zip(parsers, table.items(), strict=False):
                with contextlib.suppress(InputError):
                    assert parse(column, "").index.equals(table.index)
