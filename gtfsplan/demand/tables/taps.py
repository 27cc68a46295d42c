"""Read fare taps, and find the departures that they were made on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, Ints, starts_of
from gtfsplan.demand.tables.advice import about_unread_columns
from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.days import like_days, service_times
from gtfsplan.demand.tables.names import headings
from gtfsplan.demand.tables.scopes import find_scopes
from gtfsplan.demand.tables.sheet import Sheet
from gtfsplan.errors import InputError
from gtfsplan.notes import counted, listed
from gtfsplan.tabular import DAY

_NO_RIDE = (
    r"\b(?:exit|off|out|alight\w*|add|new|capture|extend|combine|void\w*|adjust\w*|other|(?:re|auto)?load\w*"
    r"|top ?up|recharge|refund\w*|declined|denied|rejected|failed|inspection)\b"
)
"""The fare actions, of TIDES and of vendors, that are not a rider getting on."""
_SALES = (r"\bactivat", r"\b(?:purchase|sale)\b")
"""The actions that are a rider getting on only if no surer one goes with them, the surest first."""
_SALE_SECONDS, _CASH_SALE_SECONDS = 15 * 60, 60
"""How near to a boarding the sale of its ticket lies, with a card to link them and without."""
_MOST_TAPS_A_DAY = 50
"""A card with more is a driver's, or a number that all cash fares share."""
_USUAL_LATENESS_SECONDS = 60
_MOST_LATENESS_SECONDS = 45 * 60
_REPEAT_SECONDS = 180
"""Taps of one card on one route within this time are people who travel together."""
_WHOLE_DAY = 0.25
"""A date with less than this share of the busiest one's taps is the tail of a night, not a day to average."""


class Taps(NamedTuple):
    """Boardings on days like the planned one.

    Attributes:
        table: ``card`` (blank for none), ``date``, ``time``, ``route``, ``riders``, and ``at_stop`` and
            ``on_trip``: whether the tap says where and on what it was made.
        options: ``tap``, ``call`` and ``gap`` (seconds between the two): for each line that a tap may have
            been made on, the nearest departure.
    """

    table: pd.DataFrame
    options: pd.DataFrame


def read_taps(context: Context, sheet: Sheet) -> Taps | None:
    """The taps that speak for the planned day, or None if all are from other days."""
    if not sheet.has(*headings("route"), *headings("trip")):
        mapping = about_unread_columns(context, sheet)
        raise InputError(
            f"{sheet.name} has cards and times, but no route or trip. Name its column under [demand.columns] "
            "in the config or, for TIDES, give trips_performed as well."
            + f" Its values suggest:\n{mapping}"
            * bool(mapping)
        )
    sheet = _rides(sheet)
    date, time = service_times(context, sheet)
    sheet.leave_out(time.index[time.isna()], "the time is blank, or falls in a clock change.")
    dates = like_days(context, sheet, date.unique()) if (date != "").any() else frozenset([""])
    if not dates:
        return None
    sheet = sheet.only(date.isin(dates) & time.notna())
    sheet = sheet.only(~_sales_beside_boardings(sheet, date, time))
    sheet, options = _placed(context, sheet, time)
    rows = sheet.table.index
    taps = pd.DataFrame(
        {
            "card": _personal_cards(sheet, date[rows]),
            "date": date[rows],
            "time": time[rows].astype(np.int64),
            "riders": sheet.amounts("num_riders", "passengers").fillna(1),
            "at_stop": context.stops.named_in(sheet),
            "on_trip": context.trips.named_in(sheet),
        }
    )
    route = pd.Series(context.today.call_route[options["call"]]).groupby(options["row"].to_numpy()).min()
    taps = taps.loc[route.index].assign(route=route).reset_index(drop=True)
    return Taps(taps, options.assign(tap=route.index.get_indexer(options["row"])).drop(columns="row"))


def by_card(files: list[Taps]) -> Taps:
    """All the taps, by card and then by time, with their riders as a mean day's.

    From here on a card is only a number: its own for each day, and -1 for none.
    """
    offsets = starts_of([len(file.table) for file in files])
    taps = pd.concat([file.table for file in files], ignore_index=True)
    options = pd.concat(
        file.options.assign(tap=file.options["tap"] + offset)
        for file, offset in zip(files, offsets, strict=False)
    )
    taps["card"] = taps.groupby(["card", "date"], sort=False).ngroup().where(taps["card"] != "", -1)
    taps = taps.sort_values(["card", "time"], kind="stable")
    repeat = (taps["card"] >= 0) & (taps["card"].diff() == 0) & (taps["route"].diff() == 0)
    repeat &= taps["time"].diff() <= _REPEAT_SECONDS
    by_date = taps["date"].value_counts()
    days = (by_date >= _WHOLE_DAY * by_date.max()).sum()
    riders = taps["riders"].groupby((~repeat).cumsum()).sum().to_numpy() / days
    taps = taps[~repeat].assign(riders=riders)
    options["tap"] = taps.index.get_indexer(options["tap"])
    return Taps(taps.reset_index(drop=True), options[options["tap"] >= 0].reset_index(drop=True))


def _actions(sheet: Sheet) -> pd.Series:
    return sheet.text("fare_action").str.lower().str.replace("[_-]", " ", regex=True)


def _rides(sheet: Sheet) -> Sheet:
    """The rows whose fare action may be a rider getting on."""
    other = _actions(sheet).str.replace("off ?peak", "", regex=True).str.contains(_NO_RIDE)
    actions = listed(sheet.text("fare_action")[other].unique())
    if other.all():
        sheet.leave_out(other.index, f"the action is {actions}, not a boarding.")
    elif other.any():
        sheet.notes.assume(f"{sheet.name}: the actions {actions} are not boardings.")
    return sheet.only(~other)


def _sales_beside_boardings(sheet: Sheet, date: pd.Series, time: pd.Series) -> pd.Series:
    """The purchases and activations that were made off a vehicle, or by a rider whom another row counts."""
    rows, action = sheet.table.index, _actions(sheet)
    rank = pd.Series(np.select([action.str.contains(words) for words in _SALES], [1, 2], 0), rows)
    vehicle = sheet.text(*headings("route"), *headings("trip"))
    extra = (rank > 0) & (vehicle == "") & (vehicle != "").any()
    keys = {"card": sheet.text("card"), "date": date[rows], "vehicle": vehicle}
    for level in np.unique(rank[rank > 0]):
        events = pd.DataFrame(keys).assign(time=time, at=time, row=rows, rank=rank).sort_values("time")
        sales, surer = events[events["rank"] == level], events[events["rank"] < level]
        pairs = pd.merge_asof(
            sales, surer, on="time", by=list(keys), direction="nearest", suffixes=("", "_surer")
        )
        reach = np.where(pairs["card"] == "", _CASH_SALE_SECONDS, _SALE_SECONDS)
        pairs = pairs[(pairs["at_surer"] - pairs["time"]).abs() <= reach]
        # Without a card, each boarding accounts for one sale at most.
        extra.loc[pairs["row"][(pairs["card"] != "") | ~pairs.duplicated("row_surer")]] = True
    if extra.any():
        sheet.notes.assume(
            f"{sheet.name}: a purchase or activation beside a boarding, or off the vehicles, is no further "
            f"rider: {counted(extra.sum(), 'row')}."
        )
    return extra


def _personal_cards(sheet: Sheet, date: pd.Series) -> pd.Series:
    card = sheet.text("card")
    shared = (card != "") & (date != "") & (card.groupby([card, date]).transform("size") > _MOST_TAPS_A_DAY)
    if shared.any():
        sheet.notes.assume(
            f"{sheet.name}: a card that taps more than {_MOST_TAPS_A_DAY} times a day is no one rider's. "
            f"Such taps count as having no card: {shared.sum():,} in all."
        )
    return card.mask(shared, "")


def _placed(context: Context, sheet: Sheet, time: pd.Series) -> tuple[Sheet, pd.DataFrame]:
    """The sheet without the trips that are of no help in placing its taps, and its `_options`.

    Trip ids change with each version of a feed, and a farebox may count trips its own way. Where the route is
    given too, that is enough.
    """
    trip, time = sheet.text(*headings("trip")), time[sheet.table.index].astype(np.int64)
    spare = context.routes.named_in(sheet) & (trip != "")

    def without(trips: pd.Series) -> Sheet:
        table = sheet.table.drop(columns=headings("trip"), errors="ignore")
        return replace(sheet, table=table.assign(trip_id=trip.mask(trips, "")))

    stale = spare & ~context.trips.knows(trip)
    with sheet.holding_back() as losses:
        options = _options(context, without(stale), time)
    if (wrong := spare & ~stale & ~trip.index.isin(options["row"])).any():
        return without(stale | wrong), _options(context, without(stale | wrong), time)
    sheet.report(losses)
    return without(stale), options


def _options(context: Context, sheet: Sheet, time: pd.Series) -> pd.DataFrame:
    """``row``, ``call`` and ``gap``."""
    unplaced = ~(context.routes.named_in(sheet) | context.trips.named_in(sheet))
    sheet.leave_out(time.index[unplaced], "there is no route or trip.")
    scopes = find_scopes(context, sheet.only(~unplaced))
    today = context.today
    cover = scopes.cover[today.calls.can_board[scopes.cover["call"]]]
    call = cover["call"].to_numpy()
    cover = cover.assign(line=today.column("line")[today.calls.trip[call]])
    choice = cover.groupby(["scope", "line"]).ngroup().to_numpy()
    choices = cover[["scope"]].assign(choice=choice).drop_duplicates()
    options = scopes.of_row.rename_axis("row").reset_index().merge(choices)
    nearest, gap = _nearest(
        choice,
        today.calls.departure[call],
        options["choice"].to_numpy(),
        time[options["row"]].to_numpy() - _USUAL_LATENESS_SECONDS,
    )
    options = options[["row"]].assign(call=call[nearest], gap=gap)[gap <= _MOST_LATENESS_SECONDS]
    sheet.leave_out(
        np.setdiff1d(scopes.of_row.index, options["row"]),
        f"on {today.date} nothing like it leaves within {_MOST_LATENESS_SECONDS // 60} minutes of the tap.",
    )
    return options


def _nearest(group: Ints, time: Ints, wanted_group: Ints, wanted_time: Ints) -> tuple[Ints, Floats]:
    """The position of the nearest time in each wanted group, and how far off it is."""
    apart = 1000 * DAY
    order = np.argsort(group * apart + time, kind="stable")
    line, wanted = (group * apart + time)[order], wanted_group * apart + wanted_time
    after = np.searchsorted(line, wanted).clip(max=len(line) - 1)
    before = (after - 1).clip(0)
    nearest = np.where(np.abs(line[before] - wanted) <= np.abs(line[after] - wanted), before, after)
    return order[nearest], np.abs(line[nearest] - wanted)
