"""Origin-destination tables, of stops or of zones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gtfsplan.arrays import flatten, owners
from gtfsplan.demand.context import Context
from gtfsplan.demand.days import rows_for_the_day
from gtfsplan.demand.flows import Ridership, flows_between
from gtfsplan.demand.layers import Layer, zone_column, zone_stops
from gtfsplan.demand.names import Directory, headings
from gtfsplan.demand.nearby import metres_between
from gtfsplan.demand.router import Access, Journeys, route_journeys
from gtfsplan.demand.sheet import NO_END, Sheet, listed
from gtfsplan.errors import InputError
from gtfsplan.notes import counted
from gtfsplan.tabular import short_clock

_ENDS = {"from_": "origin", "to_": "destination"}


def read_journeys(context: Context, sheet: Sheet, layers: Sequence[Layer]) -> Ridership | None:
    """Route the table's riders, or return None if all its rows are for other days."""
    if (rows := rows_for_the_day(context, sheet)) is None:
        return None
    sheet, today = sheet.only(sheet.table.index.isin(rows.index)), context.today
    places, access = _places(context, sheet, layers)
    rows = rows.join(places, how="inner")
    same = (rows["origin"] == rows["destination"]) & (rows["passengers"] > 0)
    sheet.leave_out(rows.index[same], "origin and destination are the same.")
    rows = _within_service(context, sheet, rows[~same & (rows["passengers"] > 0)])
    whole = [np.array(rows[column], np.int64) for column in ("origin", "destination", "start", "end")]
    routed = route_journeys(
        context, access, Journeys._make([*whole, np.array(rows["passengers"], np.float64)])
    )
    sheet.notes.assume(
        f"{sheet.name}: riders take the quickest way, and count a transfer as "
        f"{context.settings.transfer_penalty_minutes:g} minutes."
    )
    lost = rows["passengers"][~routed.reached]
    sheet.leave_out(lost.index, f"the timetable has no way for these riders, {lost.sum():,.0f} in all.")
    flows = flows_between(today, *(routed.changes[column].to_numpy() for column in routed.changes))
    return Ridership(flows, routed.boardings, routed.aboard)


def _within_service(context: Context, sheet: Sheet, rows: pd.DataFrame) -> pd.DataFrame:
    """Close open windows around the hours in which most trips run."""
    opens, closes = np.percentile(context.today.column("start"), [2, 95]).astype(int) // 60 * 60
    if (untimed := (rows["start"] == 0) & (rows["end"] == NO_END)).any():
        hours = f"from {short_clock(opens)} to {short_clock(closes)}"
        sheet.notes.assume(f"{sheet.name}: riders with no time window set out evenly {hours}.")
    start = rows["start"].mask(untimed | ((rows["start"] == 0) & (rows["end"] > opens)), opens)
    return rows.assign(start=start, end=rows["end"].mask(rows["end"] == NO_END, start.clip(closes)))


def _places(context: Context, sheet: Sheet, layers: Sequence[Layer]) -> tuple[pd.DataFrame, Access]:
    """Number each row's ``origin`` and ``destination``, and give the stops of each number."""
    sheet, directory, walks = _stops_or_zones(context, sheet, layers)
    number: dict[tuple[int, ...], int] = {}
    places = {}
    for side, end in _ENDS.items():
        sheet.leave_out(sheet.table.index[~directory.named_in(sheet, side)], f"the {end} is blank.")
        name = sheet.text(f"{side}feed") + "\n" + sheet.text(*headings(directory.noun, side))
        found = directory.find(sheet, side)
        found["name"] = name[found["row"]].array
        things = found.drop_duplicates(["name", directory.noun]).groupby("name")[directory.noun].agg(tuple)
        places[end] = name.map({key: number.setdefault(each, len(number)) for key, each in things.items()})
    start, things = flatten(list(number))
    members = pd.DataFrame({"place": owners(start), "thing": things})
    stops = members.merge(walks).groupby(["place", "stop"], as_index=False)["metres"].min()
    access = Access(
        np.searchsorted(stops["place"], np.arange(len(number) + 1)),
        np.array(stops["stop"], np.int64),
        np.array(stops["metres"] / context.today.settings.walk_speed, np.int64),
    )
    return pd.DataFrame(places).dropna().astype(np.int64), access


def _stops_or_zones(
    context: Context, sheet: Sheet, layers: Sequence[Layer]
) -> tuple[Sheet, Directory, pd.DataFrame]:
    """Decide what the table names, and list each ``thing``'s ``metres`` to each ``stop`` that serves it."""
    ends = {
        side: sheet.text(*headings("stop", side), *headings("zone", side), end) for side, end in _ENDS.items()
    }
    values = pd.concat(ends.values()).drop_duplicates()
    says_stops, says_zones = (sheet.has(*headings(noun, "from_")) for noun in ("stop", "zone"))
    named = [(*zone_column(layer, values, context.settings), layer) for layer in layers if not says_stops]
    named = [each for each in named if says_zones or each[0] >= max(context.stops.count_known(values), 1)]
    if named:
        _, names, layer = max(named, key=lambda each: each[0])
        directory, walks = Directory("zone", [""] * len(names), [[names]]), zone_stops(context.today, layer)
        remote = names[names.isin(values) & ~np.isin(np.arange(len(names)), walks["thing"])]
        if len(remote):
            which = f"{counted(len(remote), 'zone')} ({listed(remote)})"
            sheet.notes.warn(f"{layer.name}: no stop is within a walk of {which}.")
    elif says_zones:
        raise InputError(f"{sheet.name} is a table of zones. Give their GIS file with another --demand.")
    else:
        thing, stop = context.near.nonzero()
        metres = np.nan_to_num(metres_between(context.today, thing, stop))
        directory, walks = context.stops, pd.DataFrame({"thing": thing, "stop": stop, "metres": metres})
    if not (says_stops or says_zones):
        sheet = replace(
            sheet, table=sheet.table.assign(**{side + directory.noun: ends[side] for side in ends})
        )
    return sheet, directory, walks
