"""One service day as arrays: lines, hubs, blocks."""

from gtfsplan.network.blocks import vehicles
from gtfsplan.network.build import build_network
from gtfsplan.network.empty_runs import empty_run_seconds
from gtfsplan.network.lines import departure_groups, headways, period_names, periods
from gtfsplan.network.network import Network
from gtfsplan.network.walking import stop_walk_seconds, transfer_rows, walk_seconds

__all__ = [
    "Network",
    "build_network",
    "departure_groups",
    "empty_run_seconds",
    "headways",
    "period_names",
    "periods",
    "stop_walk_seconds",
    "transfer_rows",
    "vehicles",
    "walk_seconds",
]
