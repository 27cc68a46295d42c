"""Made-up towns, and made-up stop visits on them."""

import datetime as dt
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from fixtures.town import WEDNESDAY, Town
from gtfsplan.delays import learn_delays
from gtfsplan.feed import read_feed
from gtfsplan.network import build_network
from gtfsplan.notes import Notes
from gtfsplan.settings import Settings

CALM = {
    "assumed_kept_share": 0.7,
    "assumed_drift_seconds": 15,
    "assumed_variance_minutes2": 1.5,
    "assumed_start_delay_seconds": 30,
}
COLUMNS = ["service_date", "trip_id", "stop_sequence", "arrival_delay", "departure_delay"]


def street(**options):
    """Five stops, 2 km apart."""
    return Town(**options).stops(a=(0, 0), b=(2000, 0), c=(4000, 0), d=(6000, 0), e=(8000, 0))


def feed_of(town):
    with TemporaryDirectory() as folder:
        return read_feed(town.write(Path(folder, "gtfs.zip")), Notes())


def weekdays(count):
    return [date.date() for date in pd.bdate_range(dt.date(2026, 3, 2), periods=count)]


def visits_of(trip_ids, dates, run):
    """`run(trip_id, date)` gives each call's lateness: a number, an (arrival, departure) pair, or None."""
    rows = [
        (f"{date:%Y%m%d}", trip_id, sequence, *np.broadcast_to(late, 2).astype(float))
        for date in dates
        for trip_id in trip_ids
        for sequence, late in enumerate(run(trip_id, date), 1)
        if late is not None
    ]
    return pd.DataFrame(rows, columns=COLUMNS).assign(start_time="")


def delays_of(town, visits=None, notes=None, **settings):
    feed, settings = feed_of(town), Settings(delays=settings)
    today = build_network(feed, WEDNESDAY, settings, Notes())
    observed = {} if visits is None else {"": (feed, visits)}
    return learn_delays(today, observed, settings.delays, notes or Notes())


def calls_of(delays, trip_id):
    trip = delays.today.trips["trip_id"].tolist().index(trip_id)
    return np.arange(delays.today.first[trip], delays.today.last[trip] + 1)
