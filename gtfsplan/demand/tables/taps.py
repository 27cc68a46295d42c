"""Read fare taps, and find the departures that they were made on."""

import datetime as dt
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, Ints, starts_of
from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.days import like_days
from gtfsplan.demand.tables.names import headings
from gtfsplan.demand.tables.scopes import find_scopes
from gtfsplan.demand.tables.sheet import Sheet
from gtfsplan.errors import InputError
from gtfsplan.feed import day_start
from gtfsplan.feed.tables import among
from gtfsplan.network import Network
from gtfsplan.tabular import DAY, parse_dates, parse_timestamps

_BOARDINGS = ["", "enter", "transfer entrance", "purchase", "activate", "unknown action type"]
"""The TIDES fare actions that can be a rider getting on."""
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
        raise InputError(
            f"{sheet.name} has cards and times, but no route or trip. Name its column under [demand.columns] "
            "in the config or, for TIDES, give trips_performed as well."
        )
    sheet = sheet.only(sheet.text("fare_action").str.lower().isin(_BOARDINGS))
    date, time = _service_times(context, sheet)
    sheet.leave_out(time.index[time.isna()], "the time is blank, or falls in a clock change.")
    dates = like_days(context, sheet, date.unique()) if (date != "").any() else frozenset([""])
    if not dates:
        return None
    sheet = sheet.only(date.isin(dates) & time.notna())
    sheet, rows = _without_stale_trips(context, sheet), sheet.table.index
    taps = pd.DataFrame(
        {
            "card": sheet.text("card"),
            "date": date[rows],
            "time": time[rows].astype(np.int64),
            "riders": sheet.amounts("num_riders", "passengers").fillna(1),
            "at_stop": context.stops.named_in(sheet),
            "on_trip": context.trips.named_in(sheet),
        }
    )
    options = _options(context, sheet, taps["time"])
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


def _without_stale_trips(context: Context, sheet: Sheet) -> Sheet:
    """Trip ids change with each version of a feed. Where the route is given too, that is enough."""
    trip = sheet.text(*headings("trip"))
    stale = context.routes.named_in(sheet) & ~among(trip, context.today.trips["trip_id"])
    table = sheet.table.drop(columns=headings("trip"), errors="ignore").assign(trip_id=trip.mask(stale, ""))
    return replace(sheet, table=table)


def _service_times(context: Context, sheet: Sheet) -> tuple[pd.Series, pd.Series]:
    """Each tap's service date, blank if the file has none, and its seconds on that day."""
    zone, index = context.feed.timezone, sheet.table.index
    posix, seconds = parse_timestamps(sheet.text("time"), sheet.name, zone)
    date, night = parse_dates(sheet.text("date"), sheet.name), _night_ends(context.today)
    if not np.isnan(posix).all():
        local = pd.to_datetime(pd.Series(posix - night, index), unit="s", utc=True).dt.tz_convert(zone)
        day = local.dt.tz_localize(None).dt.normalize()
        date = date.mask(date == "", day.map({each: f"{each:%Y%m%d}" for each in day.dropna().unique()}))
        starts = {each: day_start(dt.date.fromisoformat(each), zone) for each in date.dropna().unique()}
        seconds = posix - date.map(starts).to_numpy(np.float64)
    # A date beside the time may be the calendar's rather than the service day's.
    return date.fillna(""), pd.Series(seconds + DAY * (seconds < night), index)


def _night_ends(today: Network) -> int:
    """The time of day before which a tap belongs to the service of the day before."""
    opens, closes = int(today.column("start").min()), int(today.column("end").max()) - DAY
    return max(0, min((opens + closes) // 2, opens - 900))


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
