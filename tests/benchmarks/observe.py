"""The whole ``observe`` command against a plain loop that only flattens the same snapshots.

    python -m tests.benchmarks.observe [--updates 20e6] [--skip-tenfold]

Kingston's snapshots are repeated, each time a week later, so that every copy adds stop visits to keep.
"""

import argparse
import datetime as dt
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import zstandard
from google.transit import gtfs_realtime_pb2 as rt

DATES = (dt.date(2026, 1, 16), dt.date(2026, 1, 15))
ZONE = ZoneInfo("America/Toronto")


def snapshots(archive):
    with (
        Path(archive).open("rb") as file,
        tarfile.open(fileobj=zstandard.ZstdDecompressor().stream_reader(file), mode="r|") as members,
    ):
        for member in members:
            yield members.extractfile(member).read()


def plain_loop(archive):
    """Flatten each snapshot to rows, with None for what is unset, and keep nothing."""
    count = 0
    for payload in snapshots(archive):
        message, rows = rt.FeedMessage.FromString(payload), []
        issued = message.header.timestamp
        for entity in message.entity:
            trip = entity.trip_update.trip
            about = issued, trip.trip_id, trip.start_date, trip.start_time, trip.schedule_relationship
            for stop in entity.trip_update.stop_time_update:
                arrival, departure = stop.arrival, stop.departure
                rows.append(
                    (
                        about,
                        stop.stop_sequence if stop.HasField("stop_sequence") else None,
                        stop.stop_id,
                        stop.schedule_relationship,
                        arrival.time if arrival.HasField("time") else None,
                        arrival.delay if arrival.HasField("delay") else None,
                        arrival.uncertainty if arrival.HasField("uncertainty") else None,
                        departure.time if departure.HasField("time") else None,
                        departure.delay if departure.HasField("delay") else None,
                        departure.uncertainty if departure.HasField("uncertainty") else None,
                    )
                )
        count += len(rows)
    return count


def weeks_later(payload, weeks):
    """A snapshot moved in time. Its times are all five-byte varints, which can be changed in place."""
    import numpy as np

    noon = dt.datetime.combine(DATES[0], dt.time(12), ZONE)
    raw = np.frombuffer(payload, np.uint8).copy()
    at = np.flatnonzero(raw[4:] == int(noon.timestamp()) >> 28)[:, None] + np.arange(5)
    at = at[(raw[at[:, :4]] > 127).all(axis=1)]
    shifts = 7 * np.arange(5)
    times = ((raw[at] & 127).astype(np.int64) << shifts).sum(axis=1)
    near = np.abs(times - noon.timestamp()) < 3 * 86400
    times = times[near, None] + int((noon + dt.timedelta(weeks=weeks)).timestamp() - noon.timestamp())
    raw[at[near]] = (times >> shifts) & 127 | [128, 128, 128, 128, 0]
    moved = raw.tobytes()
    for date in DATES:
        moved = moved.replace(*(f"{day:%Y%m%d}".encode() for day in (date, date + dt.timedelta(weeks=weeks))))
    return moved


def repeat(payloads, copies, path):
    with (
        path.open("wb") as file,
        zstandard.ZstdCompressor().stream_writer(file) as stream,
        tarfile.open(fileobj=stream, mode="w|") as archive,
    ):
        for weeks in range(copies):
            for number, payload in enumerate(payloads):
                member = tarfile.TarInfo(f"{weeks}/{number}.pb")
                member.size = len(payload)
                archive.addfile(member, io.BytesIO(weeks_later(payload, weeks)))
    return path


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    """The peak, of all its processes together."""
    answer: object


def run(*arguments):
    import psutil

    began, cpu, peak = time.perf_counter(), sum(os.times()[2:4]), 0
    command = [sys.executable, "-m", *map(str, arguments)]
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(
                    peak, sum(one.memory_info().rss for one in [process, *process.children(recursive=True)])
                )
                process.wait(0.2)
        answer = json.load(process.stdout)
    return Run(time.perf_counter() - began, sum(os.times()[2:4]) - cpu, peak / 1e6, answer)


def show(name, measured, more):
    seconds, cpu_seconds, megabytes, _ = measured
    print(f"{name:<20}{seconds:7.1f} s {cpu_seconds:7.1f} s CPU {megabytes:6.0f} MB   {more}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--updates", type=float, default=20e6)
    parser.add_argument("--skip-tenfold", action="store_true")
    parser.add_argument("--loop", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.loop:
        print(plain_loop(options.loop))
        return

    kingston = Path(os.environ["GTFSPLAN_SHARED"], "data", "realtime", "kingston")
    payloads = list(snapshots(kingston / "trip_updates.tar.zst"))
    copies = -(-int(options.updates) // plain_loop(kingston / "trip_updates.tar.zst"))
    with tempfile.TemporaryDirectory() as folder:
        # As in an installed package, modules are compiled once: in the small run below.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = f"{folder}/bytecode"

        def observe(archive):
            return run(
                "gtfsplan",
                "observe",
                kingston / "gtfs.zip",
                archive,
                "--out",
                f"{folder}/v.parquet",
                "--json",
            )

        observe(repeat(payloads, 2, Path(folder, "small.tar.zst")))
        archive = repeat(payloads, copies, Path(folder, "once.tar.zst"))
        loop, once = run(__spec__.name, "--loop", archive), observe(archive)
        assert sum(once.answer["stop_updates"].values()) == loop.answer
        show("plain loop", loop, f"{loop.answer:,} stop updates")
        show(
            "observe",
            once,
            f"{once.answer['visits']:,} visits, {loop.seconds / once.seconds:.1f} times as fast",
        )
        if not options.skip_tenfold:
            ten = observe(repeat(payloads, 10 * copies, Path(folder, "ten.tar.zst")))
            show(
                "ten times as much",
                ten,
                f"{ten.answer['visits']:,} visits, {ten.seconds / once.seconds:.1f} times as long",
            )


if __name__ == "__main__":
    main()
