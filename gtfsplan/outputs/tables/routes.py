"""Each route's trips, punctuality and riders, before and after."""

import numpy as np
import pandas as pd

from gtfsplan.network import Network
from gtfsplan.outputs.day import DayPlan, made_once
from gtfsplan.outputs.tables.changes import trip_changes
from gtfsplan.outputs.tables.connections import rounded, waits_by

_SPARE_COLOURS = ["0072b2", "d55e00", "009e73", "cc79a7", "e69f00", "56b4e9", "6f4c9b", "8c6d31", "555555"]


@made_once
def routes_table(day: DayPlan) -> pd.DataFrame:
    """The routes that run, indexed by their rows in the network. A transfer counts for the route boarded."""
    before, after, routes = day.before.routes, day.after.routes, day.today.routes
    changed = trip_changes(day.today, day.network) != ""
    boarding = waits_by(day, ["to_route"]).set_index("to_route").reindex(routes.index)
    saved = (before - after).filter(like="_minutes").drop(columns="vehicle_minutes")
    table = routes[["route_id", "name", "long_name", "route_type", "feed"]].assign(
        color=route_colours(day.today),
        trips_before=before["trips"],
        trips_after=after["trips"],
        trips_changed=np.bincount(day.network.column("route")[changed], minlength=len(routes)),
        on_time_share_before=before["on_time_share"],
        on_time_share_after=after["on_time_share"],
        transfer_riders=boarding["riders"].fillna(0),
        **boarding.filter(regex="^(wait|missed)"),
        **saved.add_suffix("_saved"),
        rider_minutes_saved=saved.sum(axis=1),
        cost_saved=before["cost"] - after["cost"],
    )
    demand = day.study.demand
    if not demand.loads_assumed:
        table["boardings"] = (
            np.bincount(day.today.call_route, demand.all_boardings, len(routes)) + table["transfer_riders"]
        )
    if day.observed:
        table = table.join(day.observed.routes.add_prefix("observed_"))
    return rounded(table[table["trips_before"] + table["trips_after"] > 0])


def route_colours(network: Network) -> "pd.Series[str]":
    """Each route's own colour as ``#rrggbb``; for white or none, one that suits the colour-blind."""
    own = network.routes["color"].str.lower()
    spare = pd.Series(np.resize(_SPARE_COLOURS, len(own)), dtype=str)
    return "#" + own.where(~own.isin(["", "ffffff"]), spare)
