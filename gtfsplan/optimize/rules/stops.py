"""The planner's limits at particular stops: times to arrive by, and bays."""

import heapq
from collections.abc import Iterator

import numpy as np

from gtfsplan.arrays import Ints
from gtfsplan.errors import InputError
from gtfsplan.network import Network
from gtfsplan.optimize.rules.limits import Limit, apart, arrival_of, departure_of, not_after, times_of
from gtfsplan.optimize.rules.selecting import calls_at, selected
from gtfsplan.settings.rules import Rules
from gtfsplan.tabular import DAY, short_clock

_DAWN = 6 * 3600


def stop_limits(today: Network, network: Network, rules: Rules) -> Iterator[Limit]:
    """Limits on `network`, whose trips may be other than today's."""
    for number, rule in enumerate(rules.arrive, start=1):
        where = f"[[rules.arrive]] number {number}"
        chosen = selected(today, rule, where)[network.column("source")] & network.on_the_day
        calls = np.flatnonzero(calls_at(network, (rule.stop,), where) & network.calls.can_alight)
        calls = calls[chosen[network.calls.trip[calls]]]
        if chosen.any() and not len(calls):
            raise InputError(f"{where}: none of its trips sets down at {rule.stop}. Check the stop.")
        first_visits = calls[np.unique(network.calls.trip[calls], return_index=True)[1]]
        if len(calls) and network.calls.arrival[first_visits].min() > rule.by + DAY / 2 and rule.by < _DAWN:
            raise InputError(
                f"{where}: its trips come long after {short_clock(rule.by)}. For that time at night, write "
                f'by = "{short_clock(rule.by + DAY)}".'
            )
        yield not_after(where, arrival_of(first_visits), rule.by)
    for hub in network.hubs.dropna(subset="bays").itertuples():
        yield _bays(network, hub.Index, int(hub.bays), f"the bays at {hub.name}")


def _bays(network: Network, hub: int, bays: int, rule: str) -> Limit:
    """Give each vehicle the bay that has been free longest; it then comes after that bay's last has left."""
    comes, leaves = _stands(network, hub)
    times = times_of(network)
    taken: list[tuple[int, int]] = []
    pairs = []
    for stand in np.argsort(times[comes], kind="stable"):
        if len(taken) == bays:
            pairs.append((heapq.heappop(taken)[1], comes[stand]))
        heapq.heappush(taken, (times[leaves[stand]], leaves[stand]))
    frees, takes = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return apart(rule, frees, takes, 1)


def _stands(network: Network, hub: int) -> tuple[Ints, Ints]:
    """When each vehicle takes a bay and frees it. One that lays over at the hub keeps its bay."""
    here = (network.call_hub == hub) & (network.routes["feed"] == "").to_numpy()[network.call_route]
    calls = np.arange(len(here))
    comes, leaves = arrival_of(calls), departure_of(calls)
    comes[network.first], leaves[network.last] = leaves[network.first], comes[network.last]
    previous = network.column("previous")
    stays = (previous >= 0) & here[network.first] & here[network.last[previous]]
    comes[network.first[stays]] = comes[network.last[previous[stays]]]
    here[network.last[previous[stays]]] = False
    return comes[here], leaves[here]
