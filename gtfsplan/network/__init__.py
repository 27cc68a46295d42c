"""One service day as arrays: lines, hubs, blocks."""

from gtfsplan.network.blocking.blocks import vehicles
from gtfsplan.network.blocking.empty_runs import empty_run_seconds
from gtfsplan.network.building.build import build_network
from gtfsplan.network.changing.walking import stop_walk_seconds, walk_seconds
from gtfsplan.network.lines import departure_groups, headways, period_names, periods
from gtfsplan.network.network import Network

__all__ = [
    "Network",
    "build_network",
    "departure_groups",
    "empty_run_seconds",
    "headways",
    "period_names",
    "periods",
    "stop_walk_seconds",
    "vehicles",
    "walk_seconds",
]
