"""Made-up feeds for these tests, read without touching the disk."""

from fixtures.town import Town
from gtfsplan.feed import Times
from gtfsplan.feed.reading.read import parse_feed
from gtfsplan.feed.tables import Tables
from gtfsplan.notes import Notes
from gtfsplan.settings.feed import FeedSettings


def village(**options):
    """Route A runs west, hub, east at 07:00 and 08:00; route B leaves the hub a quarter of an hour later."""
    town = Town(**options).stops(west=(-1000, 0), hub=(0, 0), east=(3000, 0), north=(0, 2000))
    town.trips("A", "west hub east", "07:00", "08:00", every=60, run=10, block="a")
    town.trips("B", "hub north", "07:15", "08:15", every=60, run=5, block="b")
    return town


def load(town, notes=None, **settings):
    files = town.files() if isinstance(town, Town) else town
    return parse_feed(Tables("town.zip", files, FeedSettings(**settings), notes or Notes()))


def times(feed, trip_id, shift=0, slack=None):
    """The times of a trip's first run, `shift` minutes later, with minutes of slack by position of call."""
    run = feed.trips[feed.trips["trip_id"] == trip_id].iloc[0]
    arrival, departure, late = [], [], shift * 60
    for at, call in enumerate(range(run["first"], run["last"] + 1)):
        arrival.append(int(feed.calls.arrival[call]) + late)
        late += (slack or {}).get(at, 0) * 60
        departure.append(int(feed.calls.departure[call]) + late)
    return Times(tuple(arrival), tuple(departure))


def timetable(feed):
    """Everything that a plan depends on, in a form that does not depend on the order of rows."""
    calls, trips = feed.calls, feed.trips
    runs = trips.assign(route=feed.routes["name"].to_numpy()[trips["route"]])
    runs = runs[["trip_id", "route", "service_id", "direction_id", "block_id", "faulty"]].to_numpy()[
        calls.trip
    ]
    stops = feed.stops[["stop_id", "name", "x", "y"]].to_numpy()[calls.stop]
    return sorted(zip(map(tuple, runs), map(tuple, stops), *calls[2:], strict=True)), feed.calendar.dates


def lines(feed, table):
    return feed.files[f"{table}.txt"].decode().splitlines()
