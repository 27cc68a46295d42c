"""The published cases, as the models take them."""

import tomllib
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

from gtfsplan import models
from gtfsplan.models import Distribution, intermodal, terminal

CHOWDHURY = tomllib.loads(Path(__file__).with_name("chowdhury.toml").read_text())


def example_table(name):
    return tomllib.loads((files("gtfsplan.models") / "examples" / f"{name}.toml").read_text())


def example(name, **changes):
    return getattr(models, name).Case.from_dict(example_table(name) | changes)


def ten_routes(**changes):
    """The larger example of Lee and Schonfeld (1992). Riders transfer in proportion to the routes' demand."""
    riders = np.array([2.42, 1.68, 1.21, 0.77, 0.49, 0.37, 0.23, 0.18, 0.15, 0.12])
    sds = [2.0, 1.5, 1.5, 2.0, 2.5, 2.5, 3.0, 3.5, 3.0, 3.0]
    routes = [
        terminal.Route(name=str(number), round_trip=60, riders=count, arrival=Distribution.normal(0, sd))
        for number, (count, sd) in enumerate(zip(riders, sds, strict=True), 1)
    ]
    transfers = np.outer(riders / (riders.sum() - riders), riders) * (1 - np.eye(10))
    return terminal.Case(routes=routes, transfers=transfers, **changes)


def demand_set(number, **changes):
    """One of the three demand sets of Chowdhury (2000)."""
    case, demand = example("intermodal", **changes), CHOWDHURY[str(number)]
    stations = []
    for place, station in enumerate(case.stations):
        riders = demand["stations"].get(station.name, {"transfers": ()})
        feeders = [
            replace(
                feeder, **{key: riders[key][i] for key in ("inbound", "outbound", "to_trains", "from_trains")}
            )
            for i, feeder in enumerate(station.feeders)
        ]
        trains = {key: demand[key][place] for key in ("boardings", "alightings")}
        stations.append(replace(station, feeders=feeders, transfers=riders["transfers"], **trains))
    return replace(case, stations=stations)


def crowded_station(count, rng, **feeder_options):
    """A made-up rail line with `count` feeders at its middle station, in minutes."""
    riders = rng.uniform(0.3, 3, count)
    feeders = [
        intermodal.Feeder(
            name=str(number),
            round_trip=rng.uniform(25, 70),
            inbound=size,
            outbound=size,
            arrival=Distribution.normal(0, rng.uniform(1, 2.5)),
            to_trains=size * rng.uniform(0, 0.25, 2),
            from_trains=size * rng.uniform(0, 0.25, 2),
            **feeder_options,
        )
        for number, size in enumerate(riders)
    ]
    transfers = (
        np.outer(riders, riders) / riders.sum() * rng.uniform(0, 1, (count, count)) * (1 - np.eye(count))
    )
    busy = riders.sum() / 4
    stations = [
        intermodal.Station(name="west", boardings=(busy, 0), alightings=(0, busy)),
        intermodal.Station(
            name="hub",
            running_time=20,
            boardings=(busy, busy),
            alightings=(busy, busy),
            feeders=feeders,
            transfers=transfers,
        ),
        intermodal.Station(name="east", running_time=20, boardings=(0, busy), alightings=(busy, 0)),
    ]
    return intermodal.Case(stations=stations, wait_price=0.2, ride_price=0.1, bus_price=0.667, train_price=3)


def every_kind(mean, sd):
    """A distribution of each kind with this mean and deviation."""
    sample = np.random.default_rng(5).gumbel(size=60)
    return {
        "normal": Distribution.normal(mean, sd),
        "lognormal": Distribution.lognormal(mean, sd, mean - 2 * sd),
        "gamma": Distribution.gamma(mean, sd, mean - 1.5 * sd),
        "exponential": Distribution.exponential(mean, sd),
        "empirical": Distribution.empirical(mean + sd * (sample - sample.mean()) / sample.std()),
    }


KINDS = list(every_kind(0, 1))


def sampled(values, errors=4):
    """Equal to whatever lies within so many standard errors of the values' mean."""
    return pytest.approx(np.mean(values), abs=errors * np.std(values) / np.sqrt(len(values)) + 1e-9)
