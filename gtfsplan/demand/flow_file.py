"""The demand file: transfers counted from route to route."""

from collections.abc import Callable

import pandas as pd

from gtfsplan.demand.days import like_days
from gtfsplan.demand.demand import Demand
from gtfsplan.demand.names import find_routes, find_stops, route_columns, stop_columns
from gtfsplan.demand.placing import ANY_STOP, place
from gtfsplan.demand.sheet import Sheet
from gtfsplan.feed import Feed
from gtfsplan.network import Network
from gtfsplan.tabular import clock, match_ids, parse_dates

_SIDES = ("from_", "to_")
RIDERS = ("passengers", "riders", "transfers")


def read_flows(
    today: Network, feed: Feed, sheet: Sheet, meetings: Callable[[], pd.DataFrame]
) -> pd.DataFrame | None:
    """The file's flows on the planned day, or None if all its rows are for other days."""
    sheet = _for_the_day(today, feed, whole := sheet)
    if sheet.table.empty and not whole.table.empty:
        return None
    rows = sheet.windows().assign(walk=sheet.amounts("min_transfer_time"), passengers=_daily_riders(sheet))
    unnamed = (sheet.text(*route_columns("from_")) == "") | (sheet.text(*route_columns("to_")) == "")
    sheet.leave_out(rows.index[unnamed], "a route is blank.")
    sheet.leave_out(rows.index[rows["passengers"].isna() & ~unnamed], "passengers is blank.")
    wanted = rows.dropna(subset="passengers").rename_axis("row").reset_index()
    for side in _SIDES:
        wanted = wanted.merge(_side(today, sheet, side), on="row")
    return place(today, sheet, wanted, meetings)


def demand_table(demand: Demand, today: Network) -> pd.DataFrame:
    """The flows in the demand file's format, with public names beside the ids. It reads back the same."""
    flows = demand.flows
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


def _for_the_day(today: Network, feed: Feed, sheet: Sheet) -> Sheet:
    dates = parse_dates(sheet.text("date"), sheet.name)
    return sheet.only((dates == "") | dates.isin(like_days(feed, today.date, dates.unique(), sheet)))


def _daily_riders(sheet: Sheet) -> pd.Series:
    """A flow that was counted on several dates has the mean of its counts."""
    dates = sheet.text("date")
    flow = [sheet.table[column] for column in sheet.table if column.startswith((*_SIDES, "start_", "end_"))]
    return sheet.amounts(*RIDERS) / dates.groupby([*flow, dates == ""]).transform("nunique")


def _side(today: Network, sheet: Sheet, side: str) -> pd.DataFrame:
    """``row`` with each reading of the route, stop and direction on one side of the transfer."""
    anywhere = sheet.table.index[sheet.text(*stop_columns(side)) == ""]
    stops = pd.concat([find_stops(today, sheet, side), pd.DataFrame({"row": anywhere, "stop": ANY_STOP})])
    found = find_routes(today, sheet, side).merge(stops, on="row")
    directions = match_ids(sheet.text(f"{side}direction_id", f"{side}direction"), ["0", "1"], sheet.name)
    found["direction_id"] = directions[found["row"]].array
    return found.set_index("row").add_prefix(side).reset_index()
