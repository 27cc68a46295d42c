"""How long a vehicle takes from the end of one trip to the start of the next."""

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints
from gtfsplan.network.names import named_stops
from gtfsplan.network.network import Network
from gtfsplan.network.places import TERMINAL_METRES

_TOO_LONG_SECONDS = 7 * 86_400


def empty_run_seconds(network: Network, from_stops: Ints, to_stops: Ints, *, in_use: bool = False) -> Ints:
    """From the config, else the runs' deadheads, else the distance beyond one terminal at the stated speed.

    A run of unknown distance takes too long to be made, unless the day's blocks make it or it is `in_use`.
    """
    points = network.stops[["x", "y"]].to_numpy(float)
    metres = np.hypot(*(points[from_stops] - points[to_stops]).T)
    seconds = np.maximum(metres - TERMINAL_METRES, 0) * 3.6 / network.settings.empty_speed_kmh
    if (unknown := np.isnan(seconds)).any():
        possible = in_use | _linked(network, from_stops[unknown], to_stops[unknown])
        seconds[unknown] = np.where(possible, 0, _TOO_LONG_SECONDS)
    if network.crewed and (deadheads := network.crewed.crew.deadheads):
        ids = network.stops["stop_id"].to_numpy()
        ways = pd.MultiIndex.from_tuples(deadheads).get_indexer(
            pd.MultiIndex.from_arrays([ids[from_stops], ids[to_stops]])
        )
        seconds = np.where(ways >= 0, np.array(list(deadheads.values()))[ways], seconds)
    listed = [
        (_terminal(network, run.from_stop), _terminal(network, run.to_stop), run.minutes * 60)
        for run in network.settings.empty_runs
    ]
    for origin, target, stated in [(b, a, stated) for a, b, stated in listed] + listed:
        seconds[origin[from_stops] & target[to_stops]] = stated
    return np.asarray(np.ceil(seconds), dtype=np.int64)


def _linked(network: Network, from_stops: Ints, to_stops: Ints) -> Bools:
    """Whether each pair is one stop, or one that a vehicle already passes between."""
    previous, stop, count = network.column("previous"), network.calls.stop, len(network.stops)
    links = (stop[network.last[previous]] * count + stop[network.first])[previous >= 0]
    return np.asarray((from_stops == to_stops) | np.isin(from_stops * count + to_stops, links))


def _terminal(network: Network, name: str) -> Bools:
    terminal = network.stops["terminal"].to_numpy()
    chosen = named_stops(network.stops, [name], "[[network.empty_runs]]")
    return np.asarray(chosen | np.isin(terminal, terminal[chosen & (terminal >= 0)]))
