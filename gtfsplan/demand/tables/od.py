"""Origin-destination tables, of stops or of zones."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints, flatten, owners
from gtfsplan.demand.nearby import metres_between
from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.days import rows_for_the_day
from gtfsplan.demand.tables.layers import Layer, zone_column, zone_stops
from gtfsplan.demand.tables.names import Directory, headings
from gtfsplan.demand.tables.sheet import NO_END, Sheet
from gtfsplan.errors import InputError
from gtfsplan.notes import counted, listed
from gtfsplan.tabular import short_clock

_ENDS = {"from_": "origin", "to_": "destination"}


class NamedZones(NamedTuple):
    """The places of a table that are zones of a layer."""

    layer: Layer
    names: pd.Series
    """The layer's column that the table names them by."""
    members: pd.DataFrame
    """``place``, and each ``zone`` (a feature's position in the layer) that it stands for."""


class Access(NamedTuple):
    """The stops of each origin or destination, and the walk to them."""

    start: Ints
    stop: Ints
    seconds: Ints
    names: list[str]
    """What the table calls each place."""
    zones: NamedZones | None


class OdTable(NamedTuple):
    """Riders between places on the planned day.

    Attributes:
        rows: ``origin`` and ``destination`` (places of `access`), ``start`` and ``end`` (seconds between
            which riders set out), ``passengers`` and ``untimed`` (the table gives no time), by the sheet's
            row numbers.
        access: The stops of each place.
        sheet: The table, for reporting rows that cannot be used.
    """

    rows: pd.DataFrame
    access: Access
    sheet: Sheet


def read_od(context: Context, sheet: Sheet, layers: Sequence[Layer]) -> OdTable | None:
    """The table's riders on the planned day, or None if all its rows are for other days."""
    if (rows := rows_for_the_day(context, sheet, omits_zeros=True)) is None:
        return None
    sheet = sheet.only(sheet.table.index.isin(rows.index))
    places, access = _places(context, sheet, layers)
    rows = rows.join(places, how="inner")
    same = (rows["origin"] == rows["destination"]) & (rows["passengers"] > 0)
    sheet.leave_out(rows.index[same], "origin and destination are the same.")
    rows = _within_service(context, sheet, rows[~same & (rows["passengers"] > 0)])
    columns = ["origin", "destination", "start", "end", "passengers", "untimed"]
    return OdTable(rows[columns].sort_values(columns), access, sheet)


def _within_service(context: Context, sheet: Sheet, rows: pd.DataFrame) -> pd.DataFrame:
    """Close open windows around the hours in which most trips run."""
    opens, closes = np.percentile(context.today.column("start"), [2, 95]).astype(int) // 60 * 60
    if (untimed := (rows["start"] == 0) & (rows["end"] == NO_END)).any():
        hours = f"from {short_clock(opens)} to {short_clock(closes)}"
        sheet.notes.assume(f"{sheet.name}: riders with no time window set out evenly {hours}.")
    start = rows["start"].mask(untimed | ((rows["start"] == 0) & (rows["end"] > opens)), opens)
    end = rows["end"].mask(rows["end"] == NO_END, start.clip(closes))
    return rows.assign(start=start, end=end, untimed=untimed)


def _places(context: Context, sheet: Sheet, layers: Sequence[Layer]) -> tuple[pd.DataFrame, Access]:
    """Number each row's ``origin`` and ``destination``, and give the stops of each number."""
    sheet, directory, walks, zoning = _stops_or_zones(context, sheet, layers)
    things, written = {}, dict[tuple[int, ...], str]()
    for side, end in _ENDS.items():
        sheet.leave_out(sheet.table.index[~directory.named_in(sheet, side)], f"the {end} is blank.")
        text = sheet.text(*headings(directory.noun, side))
        name = sheet.text(f"{side}feed") + "\n" + text
        found = directory.find(sheet, side)
        found["name"] = name[found["row"]].array
        meant = found.drop_duplicates(["name", directory.noun]).groupby("name")[directory.noun].agg(tuple)
        things[end] = name, meant
        written |= {each: key.partition("\n")[2] for key, each in meant.items()}
    # Places are numbered in the feed's order, so that neither the rows' order nor their spelling matters.
    number = {each: place for place, each in enumerate(sorted(written))}
    places = {
        end: name.map({key: number[each] for key, each in meant.items()})
        for end, (name, meant) in things.items()
    }
    start, flat = flatten(list(number))
    members = pd.DataFrame({"place": owners(start), "thing": flat})
    stops = members.merge(walks).groupby(["place", "stop"], as_index=False)["metres"].min()
    access = Access(
        np.searchsorted(stops["place"], np.arange(len(number) + 1)),
        np.array(stops["stop"], np.int64),
        np.array(stops["metres"] / context.today.settings.walk_speed, np.int64),
        [written[each] for each in number],
        NamedZones(*zoning, members.rename(columns={"thing": "zone"})) if zoning else None,
    )
    return pd.DataFrame(places).dropna().astype(np.int64), access


def _stops_or_zones(
    context: Context, sheet: Sheet, layers: Sequence[Layer]
) -> tuple[Sheet, Directory, pd.DataFrame, tuple[Layer, pd.Series] | None]:
    """Decide what the table names, and list each ``thing``'s ``metres`` to each ``stop`` that serves it.

    For zones, also their layer and its column of names.
    """
    ends = {
        side: sheet.text(*headings("stop", side), *headings("zone", side), end) for side, end in _ENDS.items()
    }
    values = pd.concat(ends.values()).drop_duplicates()
    says_stops, says_zones = (sheet.has(*headings(noun, "from_")) for noun in ("stop", "zone"))
    zones = values.map(lambda value: context.zone_codes.get(value, [value])).explode().astype("str")
    named = [(*zone_column(layer, zones, context.settings), layer) for layer in layers if not says_stops]
    named = [each for each in named if says_zones or each[0] >= max(context.stops.knows(values).sum(), 1)]
    if named:
        _, names, layer = max(named, key=lambda each: each[0])
        directory, walks = (
            context.with_codes(Directory("zone", [""] * len(names), [[names]])),
            zone_stops(context.today, layer),
        )
        remote = names[names.isin(zones) & ~np.isin(np.arange(len(names)), walks["thing"])]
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
    return sheet, directory, walks, (layer, names) if named else None
