"""The limits that keep a timetable operable: layovers, breaks, block times and the size of the fleet."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.feed.tables import among
from gtfsplan.network import Network, empty_run_seconds
from gtfsplan.network.staffing import staffing_of
from gtfsplan.optimize.rules.allowances import Allowances
from gtfsplan.optimize.rules.limits import (
    MIDNIGHT,
    Limit,
    apart,
    arrival_of,
    departure_of,
    not_after,
    not_before,
)
from gtfsplan.optimize.rules.operation.turns import Turns
from gtfsplan.settings.rules import Rules

FLEET_RULE = "the number of vehicles"


def vehicle_limits(
    network: Network, turns: Turns, allowed: Allowances, rules: Rules, recovery_seconds: Floats | None
) -> Iterator[Limit]:
    """Limits on layovers, breaks, block times and the size of the fleet.

    `recovery_seconds` is the layover that each of today's trips needs, where its delays are known.
    """
    trip = turns.trips["trip"].to_numpy()
    source = np.where(trip >= 0, network.column("source")[trip], -1)
    yield from _layovers(network, turns, allowed, rules, source, recovery_seconds)
    gap = turns.gaps(turns.fleet)
    yield _turning(FLEET_RULE, network, turns, turns.fleet, np.minimum(gap, rules.min_layover * 60))
    yield _turning(
        "block_id in trips.txt", network, turns, turns.overruled, np.zeros(turns.overruled.shape[1])
    )
    opens, closes = (
        ends[trip[ends.index.to_numpy(np.int64)] >= 0] for ends in (turns.earliest, turns.latest)
    )
    first, last = (trip[ends.index.to_numpy(np.int64)] for ends in (opens, closes))
    leeway = rules.max_block_shift * 60
    yield not_before("max_block_shift", departure_of(network.first[first]), opens.to_numpy(float) - leeway)
    yield not_after("max_block_shift", arrival_of(network.last[last]), closes.to_numpy(float) + leeway)


def in_seat_limit(today: Network, network: Network, turns: Turns, rules: Rules) -> Limit:
    """Riders who stay aboard from one trip to the next sit at most `max_slack` longer than today."""
    earlier, later = turns.trips["trip"].to_numpy()[turns.in_seat]
    source = network.column("source")
    ends, starts = (
        np.append(network.column(name) - today.column(name)[source], 0) for name in ("end", "start")
    )
    gained = np.clip(starts[later] - ends[earlier], 0, rules.max_slack * 60)
    longest = turns.gaps(turns.in_seat) + rules.max_slack * 60 - gained
    seated = _turning("max_slack", network, turns, turns.in_seat, longest)
    return Limit(seated.rule, seated.later, seated.earlier, -seated.seconds)


def layover_needs(rules: Rules, seconds: Ints, source: Ints, recovery: Floats | None) -> dict[str, Floats]:
    """By rule, the layover after trips that take so many seconds and stand for these of today's, or -1."""
    needs = {
        "min_layover": np.full(len(seconds), rules.min_layover * 60),
        "layover_share": rules.layover_share * seconds,
    }
    if recovery is not None:
        needs["fix_running_times"] = np.nan_to_num(np.append(recovery, 0)[source])
    return needs


def _layovers(
    network: Network, turns: Turns, allowed: Allowances, rules: Rules, source: Ints, recovery: Floats | None
) -> Iterator[Limit]:
    earlier, later = (turns.trips.iloc[rows] for rows in turns.blocks)
    before = source[turns.blocks[0]]
    gap = turns.gaps(turns.blocks)
    empty = empty_run_seconds(
        network, earlier["destination"].to_numpy(), later["origin"].to_numpy(), in_use=True
    )
    asked = np.append(allowed.min_layover, np.nan)[before] * 60
    needs = layover_needs(rules, (earlier["end"] - earlier["start"]).to_numpy(), before, recovery)
    ruled, longest = ~np.isnan(asked), np.argmax(list(needs.values()), axis=0)
    for number, (rule, need) in enumerate(needs.items()):
        rows = ~ruled & (longest == number)
        yield _turning(rule, network, turns, turns.blocks[:, rows], np.minimum(gap, need + empty)[rows])
    yield _turning(
        "min_layover in [[rules.trips]]", network, turns, turns.blocks[:, ruled], (asked + empty)[ruled]
    )
    if rules.break_minutes:
        meal = (gap >= rules.break_minutes * 60) & ~_in_runs(network, turns)[turns.blocks].all(axis=0)
        need = np.minimum(gap, rules.break_minutes * 60 + empty)
        yield _turning("break_minutes", network, turns, turns.blocks[:, meal], need[meal])
    # Where the layover is written as dwell, a trip that cannot be rewritten keeps the vehicle that long.
    fixed = np.append(allowed.locked, True)[source] | (turns.trips["row"] < 0).to_numpy()
    stands = _dwell(earlier, "departure", "end", fixed[turns.blocks[0]])
    stands += _dwell(later, "start", "arrival", fixed[turns.blocks[1]])
    rows = stands > 0
    rule = "dwell at the end of a trip that cannot change"
    yield _turning(rule, network, turns, turns.blocks[:, rows], np.minimum(gap, stands)[rows])


def _in_runs(network: Network, turns: Turns) -> Bools:
    """Whether a run works each of the turns' trips, so that its driver's breaks need no guessing."""
    if (staffing := staffing_of(network)) is None:
        return np.zeros(len(turns.trips), np.bool_)
    trip = turns.trips["trip"].to_numpy()
    return np.where(trip >= 0, staffing.worked[trip], among(turns.trips["trip_id"], staffing.crew.worked))


def _dwell(trips: pd.DataFrame, leaves: str, comes: str, counts: Bools) -> Ints:
    return np.where(counts, (trips[leaves] - trips[comes]).to_numpy(), 0)


def _turning(rule: str, network: Network, turns: Turns, pairs: Ints, seconds: Floats | Ints) -> Limit:
    """A limit of `seconds` between each pair of trips. One of another day counts as a fixed time."""
    earlier, later = turns.trips["trip"].to_numpy()[pairs]
    ahead = turns.trips["ahead"].to_numpy()[pairs]
    ends = np.where(earlier < 0, turns.trips["end"].to_numpy()[pairs[0]], ahead[0])
    starts = np.where(later < 0, turns.trips["start"].to_numpy()[pairs[1]], ahead[1])
    return apart(
        rule,
        np.where(earlier < 0, MIDNIGHT, arrival_of(network.last[earlier])),
        np.where(later < 0, MIDNIGHT, departure_of(network.first[later])),
        seconds + ends - starts,
    )
