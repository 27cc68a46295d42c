"""One timetable's headways, with public names."""

import pandas as pd

from gtfsplan.network import Network, headways
from gtfsplan.outputs.tables.connections import rounded, text_at
from gtfsplan.tabular import clocks


def headways_table(network: Network) -> pd.DataFrame:
    """A row for each route, direction, first stop and period."""
    table = headways(network)
    names = {
        "route_id": text_at(network.routes, "route_id", table["route"]),
        "route_name": text_at(network.routes, "name", table["route"]),
        "direction_id": table["direction_id"],
        "from_stop_id": text_at(network.stops, "stop_id", table["origin"]),
        "from_stop_name": text_at(network.stops, "name", table["origin"]),
    }
    times = {"first_departure": clocks(table["first"]), "last_departure": clocks(table["last"])}
    return rounded(
        pd.DataFrame({**names, **table[["period", "trips"]], **times, **table.filter(like="_minutes")})
    )
