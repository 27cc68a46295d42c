"""Chain each card's taps into transfers."""

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints, ranges
from gtfsplan.demand.flows import Ridership, flows_between, meetings_between
from gtfsplan.demand.loads import aboard_from_boardings, sums
from gtfsplan.demand.nearby import are_near, metres_between
from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.placing import ANY_STOP, place
from gtfsplan.demand.tables.sheet import NO_END, Sheet
from gtfsplan.demand.tables.taps import Taps, by_card
from gtfsplan.network import periods
from gtfsplan.notes import Notes

_WALK_WEIGHT = 2
_TIE_SECONDS = 120
"""Departures that fit a tap this nearly as well as the best share its riders."""
_GRACE_SECONDS = 600
"""A rider who let a departure go with this long to spare had stopped for an errand."""


def chain_taps(context: Context, files: list[Taps], notes: Notes) -> Ridership:
    """Two taps are a transfer if they are close in time and the first ride can lead to the second."""
    today, taps = context.today, by_card(files)
    table, boarded = taps.table, _likeliest(taps.options)
    riders, card = table["riders"].to_numpy() / context.settings.tap_share, table["card"].to_numpy()
    follows = (card >= 0) & (table["card"].diff() == 0) & (table["route"].diff() != 0)
    second = np.flatnonzero(follows & (table["time"].diff() <= 60 * context.settings.transfer_minutes))
    changing = np.r_[0, np.minimum(riders[:-1], riders[1:])]
    if (card < 0).any() and len(second):
        route = table["route"].to_numpy()
        carded = np.bincount(route, riders * (card >= 0))[route]
        changing *= np.divide(np.bincount(route, riders)[route], carded, out=carded * 0, where=carded > 0)
        notes.assume("Riders whose taps name no card transfer as often as the others on their route.")

    at_stop = table["at_stop"].to_numpy()
    located = at_stop[second] & at_stop[second - 1]
    changes = _changes(context, taps, boarded[boarded["tap"].isin(second[located])])
    changes["riders"] = changes["share"] * changing[changes["tap"]]
    flows = flows_between(today, *(changes[column].to_numpy() for column in ("arrival", "call", "riders")))
    count = len(today.calls.trip)
    joining = sums(changes["call"], changes["riders"], count)
    if not located.all():
        pairs = boarded[boarded["tap"].isin(second[~located])]
        placed, met = _by_route(
            context, taps, boarded, pairs.assign(riders=pairs["share"] * changing[pairs["tap"]])
        )
        joining += sums(met["call"], met["riders"], count)
        flows = pd.concat([flows, placed], ignore_index=True)

    boardings = sums(boarded["call"], boarded["share"] * riders[boarded["tap"]], count)
    # Riders come back from where they went, so they get off where others get on.
    busy = context.near @ sums(today.calls.stop, boardings, len(today.stops))
    aboard = aboard_from_boardings(today, boardings, busy[today.calls.stop])
    return Ridership(flows, (boardings - joining).clip(0), aboard)


def _likeliest(options: pd.DataFrame) -> pd.DataFrame:
    """Keep the options that fit each tap best, with an even ``share`` each."""
    best = options.groupby("tap")["gap"].transform("min")
    options = options[options["gap"] <= best + _TIE_SECONDS]
    return options.assign(share=1 / options.groupby("tap")["gap"].transform("size"))


def _changes(context: Context, taps: Taps, second: pd.DataFrame) -> pd.DataFrame:
    """Where both stops are known: ``tap``, ``call`` and ``share`` of the second tap, with ``arrival``."""
    calls, time = context.today.calls, taps.table["time"].to_numpy()
    first = taps.options.rename(columns={"call": "boarded"}).assign(tap=taps.options["tap"] + 1)
    pairs = second[["tap", "call"]].merge(first, on="tap")
    pairs["arrival"] = _alightings(context, pairs["boarded"].to_numpy(), calls.stop[pairs["call"]])
    pairs = pairs[pairs["arrival"] >= 0]
    tap = pairs["tap"].to_numpy()
    ready = time[tap - 1] + calls.arrival[pairs["arrival"]] - calls.departure[pairs["boarded"]]
    in_time = ready <= time[tap] + _GRACE_SECONDS
    return _likeliest(pairs[in_time & ~_let_one_go(context, pairs, ready)])


def _alightings(context: Context, boarded: Ints, next_stop: Ints) -> Ints:
    """The later call from which the rider reaches the next stop soonest, walking reluctantly; or -1."""
    today, calls = context.today, context.today.calls
    keys, asked = np.unique(boarded * len(today.stops) + next_stop, return_inverse=True)
    boarded, next_stop = np.divmod(keys, len(today.stops))
    ahead = today.last[calls.trip[boarded]] - boarded
    ride, call = np.repeat(np.arange(len(keys)), ahead), ranges(boarded + 1, ahead)
    found = np.full(len(keys), -1)
    possible = calls.can_alight[call] & are_near(context.near, calls.stop[call], next_stop[ride])
    ride, call = ride[possible], call[possible]
    metres = np.nan_to_num(metres_between(today, calls.stop[call], next_stop[ride]))
    order = np.lexsort((calls.arrival[call] + _WALK_WEIGHT * metres / today.settings.walk_speed, ride))
    rides, best = np.unique(ride[order], return_index=True)
    found[rides] = call[order[best]]
    return found[asked]


def _let_one_go(context: Context, pairs: pd.DataFrame, ready: Floats) -> Bools:
    """Whether an earlier trip of the very same line left well after the rider could have been there."""
    today, calls = context.today, context.today.calls
    order = np.lexsort((calls.departure, calls.stop, today.column("line")[calls.trip]))
    order = order[calls.can_board[order]]
    same = (np.diff(calls.stop[order]) == 0) & (np.diff(today.column("line")[calls.trip[order]]) == 0)
    earlier = np.full(len(calls.stop), -np.inf)
    earlier[order[1:][same]] = calls.departure[order[:-1][same]]
    return np.asarray(earlier[pairs["call"]] >= ready + _GRACE_SECONDS)


def _by_route(
    context: Context, taps: Taps, boarded: pd.DataFrame, second: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Where a stop is unknown, count transfers by route and period, and place them as a demand file's.

    Returns the flows, and those of the `second` taps that belong to one.
    """
    today, table, tap = context.today, taps.table, second["tap"].to_numpy()
    first = boarded.drop_duplicates("tap").set_index("tap")["call"][tap - 1].to_numpy()
    pairs = meetings_between(today, first, second["call"].to_numpy())
    on_trip, time = table["on_trip"].to_numpy(), table["time"].to_numpy()
    period = periods(today, (time[tap - 1] + 2 * time[tap]) // 3)
    edges = np.array([0, *today.settings.period_starts, NO_END])
    pairs = pairs.assign(
        from_direction_id=pairs["from_direction_id"].where(on_trip[tap - 1], ""),
        to_direction_id=pairs["to_direction_id"].where(on_trip[tap], ""),
        from_stop=ANY_STOP,
        to_stop=pairs["to_stop"].where(table["at_stop"].to_numpy()[tap], ANY_STOP),
        start=edges[period],
        end=edges[period + 1],
    )
    row = pairs.groupby(list(pairs)).ngroup().to_numpy()
    wanted = pairs.assign(row=row, walk=np.nan, passengers=sums(row, second["riders"])[row])
    # Routes that do not meet were two journeys, which is no fault in the file.
    flows = place(context, Sheet("", pd.DataFrame(), Notes()), wanted.drop_duplicates("row"))
    flows = flows[are_near(context.near, flows["from_stop"].to_numpy(), flows["to_stop"].to_numpy())]
    return flows.drop(columns="row"), second[np.isin(row, flows["row"])]
