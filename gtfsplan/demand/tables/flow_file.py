"""The demand file: transfers counted from route to route."""

import pandas as pd

from gtfsplan.demand.demand import Demand
from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.days import rows_for_the_day
from gtfsplan.demand.tables.names import find_directions
from gtfsplan.demand.tables.placing import ANY_STOP, place
from gtfsplan.demand.tables.sheet import Sheet
from gtfsplan.network import Network
from gtfsplan.tabular import DAY, clock

_SIDES = ("from_", "to_")
_LIKELY_MINUTES = 15


def read_flows(context: Context, sheet: Sheet) -> pd.DataFrame | None:
    """The file's flows on the planned day, or None if all its rows are for other days."""
    if (rows := rows_for_the_day(context, sheet)) is None:
        return None
    sheet = sheet.only(sheet.table.index.isin(rows.index))
    unnamed = ~(context.routes.named_in(sheet, "from_") & context.routes.named_in(sheet, "to_"))
    sheet.leave_out(rows.index[unnamed], "a route is blank.")
    walk = sheet.amounts("min_transfer_time", most=DAY)
    if 0 < walk.max() <= _LIKELY_MINUTES:
        sheet.notes.warn(
            f"{sheet.name}: min_transfer_time is read as seconds, and is at most {walk.max():g}."
        )
    wanted = rows.assign(walk=walk).rename_axis("row").reset_index()
    for side in _SIDES:
        wanted = wanted.merge(_side(context, sheet, side), on="row")
    return place(context, sheet, wanted)


def demand_table(demand: Demand, today: Network) -> pd.DataFrame:
    """The flows in the demand file's format, with public names beside the ids. It reads back the same.

    Of more than `max_flows`, the largest are listed.
    """
    flows = demand.flows.nlargest(demand.settings.max_flows, "passengers").sort_index().reset_index(drop=True)
    columns = {}
    for side in _SIDES:
        routes, stops = today.routes.iloc[flows[f"{side}route"]], today.stops.iloc[flows[f"{side}stop"]]
        if (today.routes["feed"] != "").any():
            columns[f"{side}feed"] = routes["feed"].array
        columns |= {
            f"{side}route_id": routes["route_id"].array,
            f"{side}route_name": routes["name"].array,
            f"{side}direction_id": flows[f"{side}direction_id"],
            f"{side}stop_id": stops["stop_id"].array,
            f"{side}stop_name": stops["name"].array,
        }
    return pd.DataFrame(columns).assign(
        start_time=flows["start"].map(clock),
        end_time=flows["end"].map(clock),
        min_transfer_time=flows["walk"],
        passengers=flows["passengers"],
    )


def _side(context: Context, sheet: Sheet, side: str) -> pd.DataFrame:
    """``row`` with each reading of the route, stop and direction on one side of the transfer."""
    anywhere = sheet.table.index[~context.stops.named_in(sheet, side)]
    stops = pd.concat([context.stops.find(sheet, side), pd.DataFrame({"row": anywhere, "stop": ANY_STOP})])
    found = context.routes.find(sheet, side).merge(stops, on="row")
    found["direction_id"] = find_directions(context.today, context.direction_codes, sheet, side)[
        found["row"]
    ].array
    return found.set_index("row").add_prefix(side).reset_index()
