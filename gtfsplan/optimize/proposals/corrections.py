"""Proposals that bring a route's scheduled running times to the observed ones."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints
from gtfsplan.evaluate import Evaluator
from gtfsplan.network import Network
from gtfsplan.network.names import route_labels
from gtfsplan.notes import Notes, counted, log
from gtfsplan.optimize.edits import edit_price, neighbours
from gtfsplan.optimize.proposals.changes import changes_between, serials
from gtfsplan.optimize.proposals.ledger import Ledger, build_layout
from gtfsplan.optimize.proposals.needs import find_needs, merged
from gtfsplan.optimize.proposals.proposal import Proposal, Step
from gtfsplan.optimize.retime import count_terms
from gtfsplan.optimize.rules import Scope, breaking
from gtfsplan.optimize.running_times import Corrected, correct_running_times
from gtfsplan.optimize.search import tuning

_TRIES = 5
_ROUTES_NAMED = 8


class Corrections(NamedTuple):
    """The proposals, the scope with the layovers that they call for, and the rows of running_times.csv."""

    proposals: list[Proposal]
    scope: Scope
    table: pd.DataFrame


def propose_corrections(evaluator: Evaluator, scope: Scope, start: Network, notes: Notes) -> Corrections:
    """Correct the routes where that earns its edits, but no trip whose true times would break a rule."""
    log.info("Correcting running times")
    limits, movable = scope.limits(start, scope.turns(start)), ~scope.allowed.locked
    for _ in range(_TRIES):
        corrected, network = _correct(scope, start, movable)
        if not (
            broken := breaking(limits, network) & ~breaking(limits, start) & _changed(start, network)
        ).any():
            break
        movable = movable & ~broken
    else:
        movable = np.zeros_like(movable)
        corrected, network = _correct(scope, start, movable)
    unit = _units(scope, start, network)
    gains = _gains(evaluator, start, network, [unit == each for each in range(unit.max(initial=-1) + 1)])
    pays = np.append(np.array(gains) > 0, False)[unit]
    if (lost := (unit >= 0) & ~pays).any():
        names = route_labels(start)[np.unique(start.column("route")[lost])].tolist()
        listed = ", ".join(names[:_ROUTES_NAMED]) + ", ..." * (len(names) > _ROUTES_NAMED)
        notes.warn(
            f"Running times stay as they are on {counted(len(names), 'route')} ({listed}): "
            "correcting them costs more than it saves. running_times.csv has the observed ones."
        )
        corrected = _correct(scope, start, movable & ~lost)[0]
    for warning in corrected.warnings if pays.any() else ():
        notes.warn(warning)
    proposals = [
        replace(_proposal(start, network, unit == each), gain=gains[each])
        for each in np.argsort(np.negative(gains))
        if gains[each] > 0
    ]
    return Corrections(proposals, replace(scope, recovery_seconds=corrected.layover), corrected.table)


def _correct(scope: Scope, start: Network, movable: Bools) -> tuple[Corrected, Network]:
    corrected = correct_running_times(scope.study, movable, scope.seconds_to_end_later(start))
    changes, new = movable[start.calls.trip], corrected.network.calls
    return corrected, start.retimed(
        np.where(changes, new.arrival, start.calls.arrival),
        np.where(changes, new.departure, start.calls.departure),
    )


def _changed(start: Network, network: Network) -> Bools:
    return np.bincount(start.calls.trip, network.calls.departure != start.calls.departure) > 0


def _units(scope: Scope, start: Network, network: Network) -> Ints:
    """A number for each route's corrected trips, shared by the routes that a rule ties together; else -1."""
    changed = _changed(start, network)
    unit = np.full(len(changed), -1)
    unit[changed] = np.unique(start.column("route")[changed], return_inverse=True)[1]
    needs = find_needs(scope.limits(start, scope.turns(start)), start, network, unit)[0]
    return merged(unit, np.c_[needs, needs[::-1]])[0]


def _gains(evaluator: Evaluator, start: Network, network: Network, groups: list[Bools]) -> list[float]:
    """What each group of corrected trips saves all riders, less its edits and any added paid time."""
    if not groups:
        return []
    study, stages = evaluator.study, [start, network]
    layout = build_layout(evaluator, stages, count_terms(start, tuning.RANKING_TERMS))
    ledger = Ledger(evaluator, layout, stages, "search")
    rows = ledger.with_followers(1, [serials(start)[trips] for trips in groups])
    return [
        -ledger.rider_cost(entry)
        - max(entry.paid, 0) * study.settings.prices.vehicle / 60
        - edit_price(study) * _count_edits(start, network, trips)
        for trips, entry in zip(groups, (ledger.quote(1, each) for each in rows), strict=True)
    ]


def _count_edits(start: Network, network: Network, trips: Bools) -> int:
    """Stretches of consecutive trips that get the same correction from end to end."""
    longer, ahead = network.column("end") - start.column("end"), neighbours(start)[0]
    return int((trips & ~((ahead >= 0) & trips[ahead] & (longer[ahead] == longer))).sum())


def _proposal(start: Network, network: Network, trips: Bools) -> Proposal:
    names = route_labels(start)[np.unique(start.column("route")[trips])].tolist()
    minutes = np.round((network.column("end") - start.column("end"))[trips] / 60, 1)
    span = " to ".join(dict.fromkeys(f"{end:+g}" for end in (minutes.min(), minutes.max())))
    action = (
        f"Route{'s' * (len(names) > 1)} {', '.join(names)}: running times as observed on "
        f"{counted(int(trips.sum()), 'trip')}, "
        f"{span} minutes from end to end."
    )
    changes = changes_between(start, start, network, np.flatnonzero(trips))
    return Proposal(Step.RUNNING_TIMES, action, _count_edits(start, network, trips), changes)
