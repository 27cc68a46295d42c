"""Choose holds for a timetable, and state them for transfers.txt and for drivers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gtfsplan.demand import WAIT_CAP
from gtfsplan.errors import InputError
from gtfsplan.evaluate import Evaluator, Outcome
from gtfsplan.feed import Kind, TimedTransfer
from gtfsplan.network import Network
from gtfsplan.network.describe import describe_calls
from gtfsplan.notes import Notes, counted, log
from gtfsplan.optimize.proposals import Proposal, Step
from gtfsplan.optimize.proposals.changes import holds_of
from gtfsplan.optimize.rules import Scope, allowances
from gtfsplan.simulate import Study
from gtfsplan.simulate.dispatch import Weighing
from gtfsplan.simulate.loads import planned_loads
from gtfsplan.simulate.margins import choose_margins
from gtfsplan.simulate.policies import Margin, Policy
from gtfsplan.tabular import clocks

_LONGEST_MINUTES = 60


def hold_seconds(max_hold: float | None) -> int:
    """The longest hold that the planner allows, given in minutes; 0 for none."""
    if max_hold is not None and not 0 <= max_hold <= _LONGEST_MINUTES:
        raise InputError(f"--max-hold is {max_hold:g}. Give minutes from 0 to {_LONGEST_MINUTES}.")
    return round(60 * (max_hold or 0))


def propose_holds(
    scope: Scope, network: Network, earlier: Sequence[Proposal], max_seconds: int
) -> list[Proposal]:
    """The holds that pay on the timetable of some earlier proposals, as one more; none if no hold does."""
    log.info("Choosing where vehicles should wait for late feeders")
    holds = choose_margins(scope.study, network, ~scope.allowed.locked, max_seconds)
    if not len(holds.feeder):
        return []
    action = (
        f"At {counted(len(np.unique(holds.departure)), 'departure')}, wait up to {holds.margin.max() / 60:g} "
        "minutes for a late feeder, as holds.csv lists."
    )
    return [Proposal(Step.HOLDS, action, 0, holds_of(replace(network, holds=holds)), tuple(earlier))]


def judge_policies(evaluator: Evaluator, network: Network) -> dict[str, Outcome]:
    """The timetable under each policy, on the days that it is judged on; no holding comes first.

    Each policy applies wherever riders transfer to a trip that is not locked, in place of its own holds.
    """
    log.info("Trying each holding policy")
    study = evaluator.study
    may_hold, minutes = (
        ~allowances(study.today, study.settings.rules).locked,
        study.settings.holding.margin_minutes,
    )
    margin = round(60 * minutes)
    rules: dict[str, Margin | Weighing] = {
        "No holding": Margin(0),
        "Wait for all": Margin(WAIT_CAP),
        f"Wait up to {minutes:g} min": Margin(margin),
        f"Up to {minutes:g} min, by forecast": Margin(margin, forecasts=True),
        "Fixed hold": Weighing.FIXED,
        "Early release": Weighing.EARLY_RELEASE,
        "Reviewed hold": Weighing.REVIEWED,
    }
    return {name: evaluator.judge(network, policy=Policy(rule, may_hold)) for name, rule in rules.items()}


def timed_transfers(network: Network, notes: Notes) -> tuple[TimedTransfer, ...]:
    """A row for each hold, naming its two trips: any wider row would promise holds that are not made."""
    holds = network.holds
    feeder, onward = describe_calls(network, holds.feeder), describe_calls(network, holds.departure)
    nameable = (
        (feeder["feed"] == "") & (feeder["kind"] == Kind.SCHEDULED) & (onward["kind"] == Kind.SCHEDULED)
    )
    if left_out := int((~nameable).sum()):
        notes.warn(
            f"transfers.txt cannot name another operator's trip, or one run of frequencies.txt, so "
            f"{counted(left_out, 'hold')} can only be listed in holds.csv."
        )
    keys = ("stop_id", "route_id", "trip_id")
    columns = [side.loc[nameable, key] for key in keys for side in (feeder, onward)]
    return tuple(sorted({TimedTransfer(*row) for row in zip(*columns, strict=True)}))


def holds_table(study: Study, network: Network, revised_ids: Mapping[str, str]) -> pd.DataFrame:
    """The drivers' sheet: a row for each hold, by route, direction and time."""
    holds, calls = network.holds, network.calls
    feeder, onward = describe_calls(network, holds.feeder), describe_calls(network, holds.departure)
    riders = planned_loads(study, network).changes.set_index(["feeder", "departure"])
    pairs = pd.MultiIndex.from_arrays([holds.feeder, holds.departure])
    leaves = calls.departure[holds.departure]
    table = pd.DataFrame(
        {
            **onward[["route_name", "headsign", "block_id", "stop_name"]],
            "departure": clocks(leaves),
            "wait_up_to_minutes": (holds.margin / 60).round(2),
            "leave_by": clocks(leaves + holds.margin),
            "for_route_name": feeder["route_name"],
            "for_headsign": feeder["headsign"],
            "for_stop_name": feeder["stop_name"],
            "for_arrival": clocks(calls.arrival[holds.feeder]),
            "riders": riders["riders"].reindex(pairs).to_numpy().round(2),
            **onward[["route_id", "direction_id", "stop_id"]],
            "trip_id": _written_ids(onward, revised_ids),
            **feeder[["feed", "route_id", "stop_id"]].add_prefix("for_"),
            "for_trip_id": _written_ids(feeder, revised_ids),
        }
    )
    order = onward.assign(leaves=leaves).sort_values(["route", "direction_id", "leaves"], kind="stable").index
    return table.loc[order].reset_index(drop=True)


def _written_ids(calls: pd.DataFrame, revised_ids: Mapping[str, str]) -> "pd.Series[str]":
    trips = zip(calls["trip_id"], calls["feed"], strict=True)
    return pd.Series([name if feed else revised_ids.get(name, name) for name, feed in trips], dtype=str)
