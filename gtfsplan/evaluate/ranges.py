"""How far a gain can be relied on: the luck of the days, and whatever was assumed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats
from gtfsplan.demand import plausible_weights
from gtfsplan.evaluate.evaluator import Evaluator
from gtfsplan.evaluate.outcome import Interval, Outcome, gain
from gtfsplan.network import Network

_CASES, _LISTED = 100, 5
_PERCENTILES = 5, 95
_LEVELS = 0.5, 2.0
"""Where nobody was counted, the true riders may well be from so many times the assumed to so many."""


class OtherRiders(NamedTuple):
    """Today's timetable and another, with other plausible journeys."""

    wait_minutes_before: float
    wait_minutes_after: float
    missed_share_after: float
    cost_saved: Interval


class Ranges(NamedTuple):
    """Savings with their ranges: 95% of the days' luck, widened for assumed riders and assumed lateness."""

    cost: Interval
    transfer_minutes: Interval
    rider_minutes: Interval
    """These three are for a day."""
    journey_minutes: Interval
    """For one journey."""
    other_riders: tuple[OtherRiders, ...]


def find_ranges(evaluator: Evaluator, network: Network) -> Ranges:
    """What a timetable saves against today's."""
    study = evaluator.study
    before, after = evaluator.judge(study.today), evaluator.judge(network)
    found = _savings(before, after)
    if network is study.today:
        return Ranges._make([*found, ()])
    for other in evaluator.plausible_days:
        more = _mean_savings(other, network) - _mean_savings(evaluator.coarse, network)
        found = [
            _widened(saving, saving.mean + float(each)) for saving, each in zip(found, more, strict=True)
        ]
    if not (study.demand.journeys_assumed and len(before.journeys)):
        return Ranges._make(
            [*(_with_any_loads(found, before, after) if study.demand.loads_assumed else found), ()]
        )
    riders = (
        plausible_weights(study.demand, np.random.default_rng([study.seed, 2]), _CASES)
        * study.demand.journeys.riders
    )
    others = riders - study.demand.journeys.riders
    minutes, waiting = (
        others @ (before.journeys[name] - after.journeys[name]).to_numpy()
        for name in ("minutes", "wait_minutes")
    )
    changes = [
        study.settings.prices.waiting * minutes,
        waiting,
        minutes,
        minutes / before.journeys["riders"].sum(),
    ]
    found = [_with_spread(saving, change) for saving, change in zip(found, changes, strict=True)]
    if study.demand.loads_assumed:
        found[:3] = [
            _widened(each, *(level * end for level in _LEVELS for end in each[1:])) for each in found[:3]
        ]
    luck = gain(before, after)
    listed = (
        _other_riders(before, after, riders[case], Interval._make(np.add(luck, changes[0][case]).tolist()))
        for case in range(_LISTED)
    )
    return Ranges._make([*found, tuple(listed)])


def _savings(before: Outcome, after: Outcome) -> list[Interval]:
    saved = before.minutes - after.minutes
    journeys = (before.journey_minutes_by_day - after.journey_minutes_by_day) / (
        before.journeys["riders"].sum() or 1
    )
    return [
        gain(before, after),
        *map(Interval.of, (saved["transferring"], saved.drop(columns="vehicle").sum(axis=1), journeys)),
    ]


def _mean_savings(evaluator: Evaluator, network: Network) -> Floats:
    return np.array(_savings(evaluator.judge(evaluator.study.today), evaluator.judge(network)))[:, 0]


def _with_any_loads(found: list[Interval], before: Outcome, after: Outcome) -> list[Interval]:
    """Where only transfers were counted, all other riders' part of a saving rests on their assumed number."""

    def widened(saving: Interval, saved: pd.DataFrame) -> Interval:
        theirs = float(saved[["origin_waiting", "riding", "sitting"]].mean().sum())
        return _widened(saving, *(end + (level - 1) * theirs for level in _LEVELS for end in saving[1:]))

    cost, transfer_minutes, rider_minutes, journey_minutes = found
    return [
        widened(cost, before.costs - after.costs),
        transfer_minutes,
        widened(rider_minutes, before.minutes - after.minutes),
        journey_minutes,
    ]


def _widened(saving: Interval, *values: float) -> Interval:
    return Interval(saving.mean, min([saving.low, *values]), max([saving.high, *values]))


def _with_spread(saving: Interval, changes: Floats) -> Interval:
    """Independent errors add as squares, on either side."""
    below, above = np.abs(np.percentile(changes, _PERCENTILES))
    return Interval(
        saving.mean,
        saving.mean - float(np.hypot(saving.mean - saving.low, below)),
        saving.mean + float(np.hypot(saving.high - saving.mean, above)),
    )


def _other_riders(before: Outcome, after: Outcome, riders: Floats, cost: Interval) -> OtherRiders:
    def a_transfer(outcome: Outcome, column: str) -> float:
        return float(riders @ outcome.journeys[column] / (riders @ outcome.journeys["transfers"] or 1))

    return OtherRiders(
        a_transfer(before, "wait_minutes"),
        a_transfer(after, "wait_minutes"),
        a_transfer(after, "missed"),
        cost,
    )
