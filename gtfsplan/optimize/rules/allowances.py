"""How far each of today's trips may change."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.feed.calls import Kind
from gtfsplan.feed.tables import among
from gtfsplan.network import Network
from gtfsplan.network.building.nights import originals
from gtfsplan.optimize.rules.selecting import calls_at, selected
from gtfsplan.settings.rules import Rules


class Allowances(NamedTuple):
    """By trip of today's timetable, but for `max_slack`. Durations are minutes."""

    locked: Bools
    """Nothing about the trip may change: its times, its block, nor whether it runs."""
    counted: Bools
    max_shift: Ints
    max_slack: Ints
    """By call."""
    min_layover: Floats
    """What a rule for the trip demands after it, or NaN."""

    def locking(self, today: Network, trips: Bools) -> "Allowances":
        """The same, with these trips locked too."""
        return self._replace(
            locked=self.locked | trips,
            max_shift=np.where(trips, 0, self.max_shift),
            max_slack=np.where(trips[today.calls.trip], 0, self.max_slack),
        )


def allowances(today: Network, rules: Rules) -> Allowances:
    """Apply the network's rules, then each rule for some trips in turn."""
    count, kind = len(today.trips), today.column("kind")
    by_trip = {
        "locked": _stays_put(today) & (not rules.move_rail),
        "counted": np.ones(count, dtype=np.bool_),
        "max_shift": np.full(count, rules.max_shift),
        "min_layover": np.full(count, np.nan),
    }
    max_slack = np.full(len(today.calls.trip), rules.max_slack)
    for number, rule in enumerate(rules.trips, start=1):
        where = f"[[rules.trips]] number {number}"
        chosen = selected(today, rule, where)
        for name, values in by_trip.items():
            if (value := getattr(rule, name)) is not None:
                values[chosen] = value
        if rule.max_slack is not None:
            there = calls_at(today, rule.stops, where) if rule.stops else True
            max_slack[chosen[today.calls.trip] & there] = rule.max_slack
    # A headway promises no time to move, and a frequency trip's runs all share one set of stop times.
    by_trip["max_shift"][kind == Kind.HEADWAY_ONLY] = 0
    max_slack[(kind != Kind.SCHEDULED)[today.calls.trip]] = 0
    locked = by_trip["locked"] | ~by_trip["counted"] | ~today.own | today.trips["faulty"].to_numpy(np.bool_)
    locked |= _in_faulty_runs(today)
    # A trip that the neighbouring day runs too moves as one with its copy, and so gains no slack.
    copies, own = originals(today)
    for values in locked, *by_trip.values():
        values[copies] = values[own]
    max_slack[np.isin(today.calls.trip, [copies, own])] = 0
    return Allowances(**by_trip, max_slack=max_slack).locking(today, locked)


def holding_rules(today: Network, allowed: Allowances, rules: Rules) -> NDArray[np.str_]:
    """For each trip, what a planner calls the thing that limits its shift."""
    ours = (today.routes["feed"] == "").to_numpy()[today.column("route")]
    causes = {
        "another operator's timetable": ~ours,
        "a trip with a fault in the feed": today.trips["faulty"].to_numpy(np.bool_),
        "a trip of a run with a fault": _in_faulty_runs(today),
        "a trip that promises only a headway": today.column("kind") == Kind.HEADWAY_ONLY,
        "a trip of the day before or after": allowed.locked & ~today.on_the_day,
        "move_rail": allowed.locked & _stays_put(today) & (not rules.move_rail),
        "a locked trip": allowed.locked,
    }
    return np.select(list(causes.values()), list(causes), "max_shift")


def _in_faulty_runs(today: Network) -> Bools:
    named = today.crewed.crew.locked if today.crewed else ()
    return among(today.trips["trip_id"], {today.twins.get(trip_id, trip_id) for trip_id in named}) & today.own


def _stays_put(today: Network) -> Bools:
    """Trains and ferries, if the agency also runs buses. Trams share the street and move with the buses."""
    mode = today.routes["route_type"].to_numpy()[today.column("route")]
    family = mode // 100  # of the extended route types
    bus = np.isin(mode, [3, 11]) | np.isin(family, [2, 7, 8, 15])
    tram = np.isin(mode, [0, 5]) | (family == 9)
    return np.asarray(~bus & ~tram & (bus & today.own).any())
