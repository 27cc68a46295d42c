"""A made-up town whose riders' journeys are known, and the ridership data that they leave behind.

It shares nothing with gtfsplan's router: riders take the fewest vehicles, and board the first that comes.
Vehicles run late, demand is peaked and uneven, and some riders stop for an errand before they go on.
"""

import random
from bisect import bisect_left
from collections import Counter
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from fixtures.town import Town, clock

ROUTES = {  # stops, first departure and headway in minutes
    "1": ("w2 w1 square e1 station", 360, 20),
    "2": ("s2 s1 square n1 n2", 365, 30),
    "3": ("square sw1 sw2", 372, 30),
    "4": ("station ne1 ne2", 368, 30),
    "5": ("se2 se1 station e2", 355, 60),
    "6": ("sw2 s2 se2", 380, 60),
}
PLACES = {
    "square": (0, 0), "station": (4, 0), "w1": (-2, 0), "w2": (-4, 0), "e1": (2, 0), "e2": (6, 0),
    "n1": (0, 2), "n2": (0, 4), "s1": (0, -2), "s2": (0, -4), "sw1": (-2, -2), "sw2": (-4, -4),
    "ne1": (5, 2), "ne2": (6, 4), "se1": (4, -2), "se2": (4, -4),
}  # fmt: skip
WITH_RING, WITHOUT_RING = "123456", "12345"
"""Route 6 gives many riders a second way to go."""
LEG_MINUTES, LAST_MINUTE = 6, 22 * 60
LINES = {
    (route, way): stops.split()[:: 1 - 2 * way] for route, (stops, *_) in ROUTES.items() for way in (0, 1)
}


class Ride(NamedTuple):
    route: str
    direction: int
    trip: str
    board: str
    alight: str
    leaves: int
    arrives: int


def starts(route, direction):
    _, first, headway = ROUTES[route]
    return range(first + 7 * direction, LAST_MINUTE, headway)


def town(routes=WITH_RING):
    built = Town().stops(**{stop: (1000 * x, 1000 * y) for stop, (x, y) in PLACES.items()})
    for (route, direction), stops in LINES.items():
        for start in starts(route, direction) if route in routes else ():
            built.trip(
                route, stops, start, LEG_MINUTES, direction=direction, trip_id=f"{route}-{direction}-{start}"
            )
    return built


@cache
def paths(origin, destination, routes):
    """Every way with the fewest rides, as (line, board, alight)."""
    ways = [[(None, None, origin)]]
    while not (done := [way[1:] for way in ways if way[-1][2] == destination]):
        ways = [
            [*way, (line, way[-1][2], stop)]
            for way in ways
            for line, stops in LINES.items()
            if line[0] in routes and way[-1][2] in stops
            for stop in stops[stops.index(way[-1][2]) + 1 :]
        ]
    return done


class Riders:
    """One day's journeys, each as its card and its rides."""

    def __init__(self, routes=WITH_RING, people=3000, seed=1):
        rng, self._routes = random.Random(seed), routes
        self._leaves = {line: [60 * start + rng.randrange(200) for start in starts(*line)] for line in LINES}
        stops = list(PLACES)
        homes, sights = ([rng.lognormvariate(0, 0.9) for _ in stops] for _ in range(2))
        self.journeys = []
        for person in range(people):
            card, [home] = f"CARD{person:05}", rng.choices(stops, homes)
            here, time = home, 3600 * min(max(rng.gauss(rng.choice([7.5, 7.5, 11]), 1), 6), 14)
            for there in [*rng.choices(stops, sights, k=rng.choice([1, 1, 1, 2])), home]:
                if there != here and (rides := self._travel(here, there, time)):
                    self.journeys.append((card, rides))
                    here, time = there, rides[-1].arrives + 60 * rng.uniform(15, 480)

    def _travel(self, origin, destination, time):
        made = filter(None, (self._follow(way, time) for way in paths(origin, destination, self._routes)))
        return min(made, key=lambda rides: rides[-1].arrives, default=None)

    def _follow(self, way, time):
        rides = []
        for line, board, alight in way:
            there, off = (60 * LEG_MINUTES * LINES[line].index(stop) for stop in (board, alight))
            run = bisect_left(self._leaves[line], time - there)
            if run == len(self._leaves[line]):
                return None
            left, trip = self._leaves[line][run], f"{line[0]}-{line[1]}-{starts(*line)[run]}"
            rides.append(Ride(*line, trip, board, alight, left + there, left + off))
            time = left + off + 30
        return rides

    def transfers(self):
        """The truth, by route, stop and route."""
        return Counter((a.route, a.alight, b.route) for _, rides in self.journeys for a, b in pairwise(rides))

    def rides(self):
        rides = [{"card": card, **ride._asdict()} for card, rides in self.journeys for ride in rides]
        return pd.DataFrame(rides)

    def taps(self):
        rides = self.rides().sort_values("leaves")
        time = "2026-03-11 " + rides["leaves"].map(clock)
        return rides[["card", "route", "direction", "trip"]].assign(time=time, stop=rides["board"])

    def origins_and_destinations(self):
        """By the three hours in which riders set out."""
        counts = Counter(
            (rides[0].board, rides[-1].alight, rides[0].leaves // 10800) for _, rides in self.journeys
        )
        rows = [(a, b, clock(10800 * t), clock(10800 * (t + 1)), n) for (a, b, t), n in counts.items()]
        return pd.DataFrame(rows, columns=["origin", "destination", "start_time", "end_time", "passengers"])

    def counts(self, *columns):
        """Boardings and alightings, by any of route, direction, trip and stop."""
        rides = self.rides()
        on, off = rides.assign(stop=rides["board"]), rides.assign(stop=rides["alight"])
        sides = {"boardings": on.value_counts(list(columns)), "alightings": off.value_counts(list(columns))}
        return pd.DataFrame(sides).fillna(0).reset_index()


def error(found, truth):
    """The riders by which the flows are off, summed over flows, as a share of the true total."""
    return sum(abs(found.get(key, 0) - truth[key]) for key in {*found, *truth}) / truth.total()
