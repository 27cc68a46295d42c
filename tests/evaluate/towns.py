"""Random made-up towns, with random riders and random edits."""

from itertools import permutations

import numpy as np

from fixtures.town import Town
from tests.simulate.studies import flow, journey, study_of

REACH_MINUTES = 6


def star(rng):
    """Four routes that meet at the hub alone, so that every journey has one path."""
    return [[f"{route}0", "hub", f"{route}1"] for route in "ABCD"]


def mesh(rng):
    """Four routes through the hub that also cross each other at random."""
    return [rng.permutation(["hub", *rng.choice(list("abcdef"), 3, replace=False)]).tolist() for _ in "ABCD"]


def random_town(rng, layout, *, blocks=False):
    """Each route runs both ways from about 05:00 until noon. Unless `blocks`, no vehicle runs twice."""
    lines = layout(rng)
    stops = sorted({stop for line in lines for stop in line})
    town = Town().stops(**{stop: (2000 * place, 0) for place, stop in enumerate(stops)})
    for route, line in zip("ABCD", lines, strict=True):
        first, every = int(rng.integers(300, 330)), int(rng.choice([15, 20, 30]))
        run = rng.integers(4, 12, len(line) - 1).tolist()
        town.shuttle(route, line, first, 720, every=every, run=run, layover=int(rng.integers(3, 12)))
    for trip in () if blocks else town.rows["trips"]:
        trip["block_id"] = trip["trip_id"]
    return town, stops


def random_study(rng, town, stops, riders, **options):
    """`riders` names the kinds that there are: "journeys", "transfers" or both."""
    journeys = [
        journey(*pair, rng.integers(1, 20), int(rng.integers(390, 450)), int(rng.integers(480, 570)))
        for pair in permutations(stops, 2)
    ]
    flows = [
        flow(*pair, rng.integers(1, 60), walk=int(rng.integers(3)), start="07:00", end="10:00")
        | {"to_direction_id": str(rng.integers(2))}
        for pair in permutations("ABCD", 2)
    ]
    return study_of(
        town, flows * ("transfers" in riders), journeys=journeys * ("journeys" in riders), **options
    )


def random_shifts(rng, network):
    """Seconds by trip: one route moves as a whole, and a few other trips on their own."""
    minutes = rng.integers(-REACH_MINUTES, REACH_MINUTES + 1, len(network.trips))
    whole = network.column("route") == rng.integers(len(network.routes))
    return 60 * np.where(whole, minutes[0], minutes * (rng.random(len(minutes)) < 0.1))


def moved(network, seconds):
    by_call = seconds[network.calls.trip]
    return network.retimed(network.calls.arrival + by_call, network.calls.departure + by_call)


def rider_minutes(outcome):
    return outcome.minutes.drop(columns="vehicle").mean().sum()
