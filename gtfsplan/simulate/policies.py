"""The holds in force on a timetable, and the policies that could replace them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, group
from gtfsplan.demand import WAIT_CAP
from gtfsplan.network import Network, stop_walk_seconds
from gtfsplan.network.changing.advertised import advertised_connections
from gtfsplan.network.changing.holds import Holds
from gtfsplan.notes import Notes
from gtfsplan.settings import Settings
from gtfsplan.simulate.connections import Connections
from gtfsplan.simulate.dispatch import Dispatcher, Expected, Holding, Weighing
from gtfsplan.simulate.forecast import Outlook
from gtfsplan.simulate.hold_costs import build_hold_costs, kept_share, recovery_at, under_way
from gtfsplan.simulate.loads import offered_pairs
from gtfsplan.simulate.operate import NO_CONTROL, Control, Runs, run
from gtfsplan.simulate.study import Study, count_days, draw_batches


class Margin(NamedTuple):
    """Wait for each feeder until this many seconds past the scheduled departure."""

    seconds: int
    forecasts: bool = False
    """Give up on a feeder as soon as it is not expected to make it."""


class Policy(NamedTuple):
    """One way of holding for every connection that riders make, in place of a timetable's own holds."""

    rule: Margin | Weighing
    may_hold: Bools
    """By trip of today's timetable."""


def note_advertised_holds(today: Network, settings: Settings, notes: Notes) -> None:
    """Say what is assumed of the connections that the feed marks as timed."""
    if settings.holding.margin_minutes and len(advertised_connections(today)[0]):
        notes.assume(
            "Where transfers.txt marks a connection as timed, the vehicle waits for its feeder up to "
            f"{settings.holding.margin_minutes:g} min past its time (margin_minutes in [holding])."
        )


def holds_in_force(study: Study, network: Network, connections: Connections) -> Holds:
    """The holds that a plan adopted, and a stated one at each connection that the feed marks as timed."""
    feeder, departure, walk = advertised_connections(network)
    if not len(feeder):
        return network.holds
    riders_walk = offered_pairs(connections).set_index(["feeder", "departure"])["walk"]
    riders_walk = riders_walk.reindex(pd.MultiIndex.from_arrays([feeder, departure]), fill_value=0)
    if len(study.demand.journeys.riders):
        stop = network.calls.stop
        walk = np.maximum(walk, stop_walk_seconds(network, stop[feeder], stop[departure]))
    margin = np.full(len(feeder), round(60 * study.settings.holding.margin_minutes))
    marked = Holds(feeder, departure, np.maximum(walk, riders_walk.to_numpy(np.int64)), margin)
    previous = network.column("previous")[network.calls.trip[departure]]
    marked = marked.take(
        (margin > 0) & (previous != network.calls.trip[feeder]) & under_way(network, feeder, departure)
    )
    return Holds._make(np.concatenate(pair) for pair in zip(marked, network.holds, strict=True))


def build_control(study: Study, network: Network, runs: Runs, holds: Holds, policy: Policy | None) -> Control:
    """Prepare a policy or, with none, the `holds` in force."""
    if policy is None:
        return _by_margins(
            study, network, runs, holds, forecasts=study.settings.holding.drivers_see_forecasts
        )
    costs = build_hold_costs(study, network, policy.may_hold)
    if isinstance(policy.rule, Margin):
        holds = costs.holds(np.full(len(costs.feeder), policy.rule.seconds))
        return _by_margins(study, network, runs, holds, forecasts=policy.rule.forecasts)
    position = np.full(len(network.source), -1)
    position[costs.call] = np.arange(len(costs.call))
    room = Expected._make(np.zeros((len(Expected._fields), len(costs.feeder))))
    return Control(
        _holding(study, network, costs.holds(np.full(len(costs.feeder), WAIT_CAP))),
        build_outlook(study, network, runs),
        Dispatcher(int(policy.rule), position, costs, room),
    )


def build_outlook(study: Study, network: Network, runs: Runs) -> Outlook:
    """Learn how the timetable usually runs, from days that it is not judged on."""
    calls, count = network.calls, count_days(study)
    late_in, late_out, squares = np.zeros((3, len(network.source)))
    for days in draw_batches(study, "search", count):
        actual = run(runs, days)
        late = actual.arrival - calls.arrival
        late_in += late.sum(axis=0) / count
        squares += (late**2).sum(axis=0) / count
        late_out += (actual.departure - calls.departure).sum(axis=0) / count
    recovery = recovery_at(study, network, np.arange(len(network.source)))
    return Outlook(
        first=network.first[calls.trip],
        due_in=calls.arrival,
        due_out=calls.departure,
        usual_in=calls.arrival + late_in,
        usual_out=calls.departure + late_out,
        variance=np.maximum(squares - late_in**2, 0),
        fading=-np.log(recovery.over(np.ones(len(late_in))).kept),
        settled_variance=recovery.over(np.full(len(late_in), np.inf)).variance,
    )


def _by_margins(study: Study, network: Network, runs: Runs, holds: Holds, *, forecasts: bool) -> Control:
    if not len(holds.feeder):
        return NO_CONTROL
    return Control(
        _holding(study, network, holds), build_outlook(study, network, runs) if forecasts else None
    )


def _holding(study: Study, network: Network, holds: Holds) -> Holding:
    calls = network.calls
    start, rows = group(holds.departure, len(calls.trip))
    holds = holds.take(rows)
    leg = np.maximum(np.roll(calls.arrival, -1) - calls.departure, 0)
    hurry = 1 - kept_share(study, network, np.arange(len(leg)), leg)
    return Holding(start, holds.feeder, holds.walk, calls.departure[holds.departure] + holds.margin, hurry)
