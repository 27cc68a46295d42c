"""Garbled files give stop visits or an InputError, and never another error."""

import gzip
import os
import random

import pytest
import zstandard

from gtfsplan.errors import InputError
from tests.realtime import test_files, test_layouts, test_snapshots, test_tables
from tests.realtime.made_up import position, snapshot, stop, tar, town, update

ROUNDS = int(os.environ.get("GTFSPLAN_FUZZ_ROUNDS", "12"))
SNAPSHOT = snapshot(
    "08:12",
    update("day", stop(1, departure="08:01", stop_id="a"), stop(2, arrival=20), heard="08:11"),
    update("loose", stop(2, arrival="06:35"), start_time="06:23:00", start_date=None),
    update(None, stop(arrival=5, stop_id="b"), route_id="A", direction_id=1, start_time="08:00:00"),
    position(town(), "day", 3100, 0),
)
SAMPLES = {
    "protobuf": lambda: SNAPSHOT,
    "JSON": lambda: test_snapshots.as_lines(test_snapshots.SENT).encode(),
    "tar": lambda: tar({"1.pb": SNAPSHOT})[:2048],
    "tar.zst": lambda: zstandard.compress(tar({"1.pb": SNAPSHOT})),
    "gz": lambda: gzip.compress(SNAPSHOT, mtime=0),
    "zip": lambda: test_files.zipped({"1.pb": SNAPSHOT}),
    "stop visits": test_tables.CLEAN.encode,
    "TIDES": lambda: test_layouts.csv(test_layouts.tides()[0]).replace("p1", "day").encode(),
    "flat CSV": lambda: test_layouts.csv(test_layouts.gtfsrt_io()).encode(),
    "Parquet": lambda: test_layouts.parquet(test_layouts.aggregator()),
}
SPLICES = [b"", b"\0", b"\xff" * 9, b"-", b"9" * 20, b"e99", b'"', b",", b"\n", b"null", b"[", b"{}", b":"]


def garbled(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data))
        if rng.random() < 0.6:
            data[at] = rng.choice([data[at] ^ 1 << rng.randrange(8), rng.choice(data)])
        else:
            data[at : at + rng.randrange(4)] = rng.choice(SPLICES)
    return bytes(data)


@pytest.mark.parametrize("form", SAMPLES)
def test_a_garbled_file_never_crashes_nor_costs_a_sound_one_its_visits(observe, form):
    rng, sample = random.Random(form), SAMPLES[form]()
    sound = snapshot("10:05", update("loop", stop(1, departure=5)))
    for _ in range(ROUNDS):
        try:
            visits = observe({"garbled": garbled(sample, rng), "sound.pb": sound})
        except InputError as error:
            refused = str(error)
        else:
            assert "loop" in set(visits["trip_id"])
            continue
        assert "/garbled" in refused
