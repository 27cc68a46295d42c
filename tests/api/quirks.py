"""Force a trip to move by a rule, and see what must follow. No search decides these outcomes."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import gtfsplan
from fixtures.town import WEDNESDAY, seconds
from fixtures.written import read_stop_times
from tests.optimize.plans import PUNCTUAL, crossroads, planned, written

QUICK = {"search": {"effort": 0.02}, "simulation": {"days": 10}}
RIDERS = pd.DataFrame(
    {"origin": ["p"], "destination": ["q"], "passengers": [1], "start_time": "11:30", "end_time": "12:00"}
)


def town():
    """The crossroads, and far from it a line that carries the only riders."""
    made = (
        crossroads().service("always", "mon tue wed thu fri sat sun").stops(p=(9000, 9000), q=(12000, 9000))
    )
    made.trip("Z", "p q", "12:00", 10, service="always")
    return made


def forced(made, trip, stop, by, rules=None, **options):
    """The plan in which a trip reaches a stop by a time."""
    rules = {"arrive": [{"trips": trip, "stop": stop, "by": by}], "max_span_loss": 15} | (rules or {})
    return planned(made, RIDERS, rules=rules, config=QUICK, **options)


def audited(made, demand=RIDERS, config=None, **options):
    config = {"delays": PUNCTUAL, **QUICK} | (config or {})
    with TemporaryDirectory() as folder:
        feed = made.write(Path(folder, "gtfs.zip"))
        return gtfsplan.audit(feed, demand=demand, config=config, **{"date": WEDNESDAY} | options)


def ends(result):
    """By trip, in minutes: when it ``comes`` to its first stop, ``starts``, ``ends`` and ``leaves``."""
    return (
        read_stop_times(written(result))
        .groupby("trip_id")
        .agg(
            comes=("arrival", "first"),
            starts=("departure", "first"),
            ends=("arrival", "last"),
            leaves=("departure", "last"),
        )
    )


def layover(result, earlier, later):
    times = ends(result)
    return times["starts"][later] - times["ends"][earlier]


def minutes(time):
    return seconds(time) / 60


def warned(result, *words):
    return any(all(word in warning for word in words) for warning in result.summary.warnings)


def link(made, earlier, later, kind=4):
    return made.transfer("", "", kind, from_trip_id=earlier, to_trip_id=later)
