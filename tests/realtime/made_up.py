"""A made-up town, and snapshots of it."""

import datetime as dt
import io
import tarfile
from zoneinfo import ZoneInfo

from google.transit import gtfs_realtime_pb2 as rt

from fixtures.town import WEDNESDAY, Town, seconds
from gtfsplan.feed import read_feed
from gtfsplan.notes import Notes
from gtfsplan.realtime import read_visits
from gtfsplan.settings.realtime import RealtimeSettings

DATE = "20260311"
BERLIN = ZoneInfo("Europe/Berlin")


def town():
    made = Town().stops(a=(0, 0), b=(3000, 0), c=(6000, 0), d=(9000, 0), b2=(3000, 40), e=(3000, 3000))
    made.service("daily", "mon tue wed thu fri sat sun")
    made.trip("A", "a b c d", "08:00", run=10, dwell={"c": 2}, trip_id="day")
    made.trip("A", "a b c d", "09:00", run=10, trip_id="007")
    made.trip("A", "d c b a", "08:00", run=10, direction=1, trip_id="back")
    made.trip("N", "a b c d", "23:55", run=10, service="daily", trip_id="night")
    made.trip("N", "a b", "01:00", run=10, service="daily", trip_id="early")
    made.trip("L", "a b e a", "10:00", run=10, trip_id="loop")
    made.frequency(
        made.trip("X", "a b", "06:00", run=10, trip_id="exact"), "06:00", "07:00", every=20, exact=True
    )
    made.frequency(made.trip("H", "a b", "06:00", run=10, trip_id="loose"), "06:00", "07:00", every=20)
    return made


def feed_of(made, folder):
    return read_feed(made.write(folder / "gtfs.zip"), Notes())


def at(time, date=WEDNESDAY):
    """The POSIX time at which the town's clocks show this."""
    return int(
        (dt.datetime.combine(date, dt.time(), BERLIN) + dt.timedelta(seconds=seconds(time))).timestamp()
    )


def stop(sequence=None, arrival=None, departure=None, **fields):
    """A stop update. An event is a delay, a time of day, or its fields."""

    def event(value):
        return (
            {"delay": value}
            if isinstance(value, int)
            else {"time": at(value)}
            if isinstance(value, str)
            else value
        )

    return {"stop_sequence": sequence, "arrival": event(arrival), "departure": event(departure), **fields}


def update(trip_id, *stops, heard=None, delay=None, vehicle=None, **trip):
    descriptor = {"trip_id": trip_id, "start_date": DATE, **trip}
    fields = {"stop_time_update": stops, "timestamp": heard and at(heard), "delay": delay}
    fields["vehicle"] = vehicle and {"id": vehicle}
    return {"trip_update": {"trip": descriptor, **fields}}


def position(made, trip_id, x, y):
    lat, lon = map(float, made._degrees((x, y)))
    return {"vehicle": {"trip": {"trip_id": trip_id}, "position": {"latitude": lat, "longitude": lon}}}


def message(time, *entities, **header):
    return rt.FeedMessage(
        header={
            "gtfs_realtime_version": "2.0",
            "timestamp": at(time) if isinstance(time, str) else time,
            **header,
        },
        entity=[{"id": str(number), **entity} for number, entity in enumerate(entities)],
    )


def snapshot(time, *entities, **header):
    return message(time, *entities, **header).SerializeToString()


def tar(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()


def write(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return folder


def read(feed, *sources, notes=None, **settings):
    return read_visits(feed, sources, RealtimeSettings(**settings), notes or Notes())


def delays(visits):
    """(trip, sequence, arrival delay, departure delay) of each visit, with None where unknown."""
    columns = visits[["trip_id", "stop_sequence", "arrival_delay", "departure_delay"]]
    return [
        tuple(None if value != value else value for value in row) for row in columns.itertuples(index=False)
    ]
