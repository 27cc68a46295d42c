"""Chain each card's taps into journeys and transfers."""

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints, ranges
from gtfsplan.demand.flows import Ridership, flows_between, meetings_between
from gtfsplan.demand.journeys import BREAK_SECONDS, Journeys, Places, journeys_of, stops_as_places
from gtfsplan.demand.loads import aboard_from_boardings, sums
from gtfsplan.demand.nearby import are_near, metres_between
from gtfsplan.demand.routing import Router
from gtfsplan.demand.routing.reach import possible_journeys
from gtfsplan.demand.served import Served, departures_of, feeders_of
from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.placing import ANY_STOP, place
from gtfsplan.demand.tables.sheet import NO_END, Sheet
from gtfsplan.demand.tables.taps import Taps, by_card
from gtfsplan.network import Network, periods
from gtfsplan.notes import Notes

_WALK_WEIGHT = 2
_FIRST_LEAD_SECONDS = 15 * 60
"""How long before the first departure of a spell of service its riders begin to set out."""
_TIE_SECONDS = 120
"""Departures that fit a tap this nearly as well as the best share its riders."""
_GRACE_SECONDS = 600
"""A rider who let a departure go with this long to spare had stopped for an errand."""


def chain_taps(
    context: Context, files: list[Taps], notes: Notes
) -> tuple[tuple[Journeys, Places], Ridership, Floats]:
    """The journeys whose two ends the taps show, the other riders on their trips, and all boardings by call.

    Two taps are a transfer if they are close in time and the first ride can lead to the second.
    """
    today, taps = context.today, by_card(files)
    table, boarded = taps.table, _likeliest(taps.options)
    riders, card = table["riders"].to_numpy() / context.settings.tap_share, table["card"].to_numpy()
    follows = (card >= 0) & (table["card"].diff() == 0) & (table["route"].diff() != 0)
    second = np.flatnonzero(follows & (table["time"].diff() <= 60 * context.settings.transfer_minutes))
    at_stop = table["at_stop"].to_numpy()
    located = at_stop[second] & at_stop[second - 1]
    changes = _changes(context, taps, boarded[boarded["tap"].isin(second[located])])

    ends, whole = _journeys(context, taps, boarded, np.r_[changes["tap"], second[~located]])
    changing = np.r_[0, np.minimum(riders[:-1], riders[1:])]
    route = table["route"].to_numpy()
    carded, cardless = (sums(route, riders * which)[route] for which in (card >= 0, card < 0))
    if cardless.any() and len(second):
        notes.assume("Riders whose taps name no card transfer as often as the others on their route.")
    changing *= np.divide(cardless, carded, out=np.zeros(len(route)), where=carded > 0) + ~whole
    unlocated = boarded[boarded["tap"].isin(second[~located])]
    changes = changes.assign(riders=changes["share"] * changing[changes["tap"]])
    if len(unlocated):
        unlocated = unlocated.assign(riders=unlocated["share"] * changing[unlocated["tap"]])
        changes = pd.concat([changes, _by_route(context, taps, boarded, unlocated)])

    count = len(today.calls.trip)
    flows = flows_between(today, *(changes[column].to_numpy() for column in ("arrival", "call", "riders")))
    tapped = sums(boarded["call"], boarded["share"] * riders[boarded["tap"]], count)
    boardings = sums(boarded["call"], boarded["share"] * (riders * ~whole)[boarded["tap"]], count)
    # Riders come back from where they went, so they get off where others get on.
    busy = context.near @ sums(today.calls.stop, tapped, len(today.stops))
    aboard = aboard_from_boardings(today, boardings, busy[today.calls.stop])
    others = Ridership(
        flows, _less(today, boardings, sums(changes["call"], changes["riders"], count)), aboard
    )
    return _with_windows(context, ends.assign(passengers=riders[ends["tap"]])), others, tapped


def _less(today: Network, boardings: Floats, changing: Floats) -> Floats:
    """By call, the boardings that are no transfers. Where a call has too few, its route's others give way."""
    route, left = today.call_route, (boardings - changing).clip(0)
    wanted, found = sums(route, boardings - changing).clip(0), sums(route, left)
    return np.asarray(left * np.divide(wanted, found, out=np.zeros(len(found)), where=found > 0)[route])


def _journeys(
    context: Context, taps: Taps, boarded: pd.DataFrame, transfers: Ints
) -> tuple[pd.DataFrame, Bools]:
    """Each card's journeys. One ends where the next begins, and the day's last where the first began.

    Returns:
        The first ``tap``, ``origin``, ``destination`` and departure (``end``) of each journey whose last ride
        can lead there; and for each tap, whether it is part of one.
    """
    calls, call = context.today.calls, boarded.drop_duplicates("tap").sort_values("tap")["call"].to_numpy()
    chain = np.cumsum(~np.isin(np.arange(len(call)), transfers)) - 1
    legs = taps.table.assign(tap=np.arange(len(call)), call=call, stop=calls.stop[call]).groupby(chain)
    chains = legs.agg(
        tap=("tap", "first"),
        card=("card", "first"),
        origin=("stop", "first"),
        last=("call", "last"),
        located=("at_stop", "all"),
    )
    of_card = chains["origin"].where(chains["located"], -1).groupby(chains["card"])
    chains["destination"] = of_card.shift(-1).fillna(of_card.transform("first")).astype(np.int64)
    chains = chains[chains["located"] & (chains["card"] >= 0) & (chains["destination"] >= 0)]
    origin, destination, last = (chains[column].to_numpy() for column in ("origin", "destination", "last"))
    chains = chains[
        ~are_near(context.near, origin, destination) & (_alightings(context, last, destination) >= 0)
    ]
    return chains.assign(end=calls.departure[call[chains["tap"]]]), np.isin(chain, chains.index)


def _with_windows(context: Context, ends: pd.DataFrame) -> tuple[Journeys, Places]:
    """Journeys whose desired departure times reach back to the last departure that served as well."""
    today, places = context.today, stops_as_places(context.today, context.near)
    router = Router(today, context.settings.transfer_penalty_minutes)
    rows = ends.groupby(["origin", "destination", "end"], as_index=False)["passengers"].sum()
    journeys = journeys_of(rows.assign(start=rows["end"] - BREAK_SECONDS))
    parties = router.travel(places, journeys._replace(longest=2 * journeys.longest)).parties
    since = np.zeros(len(rows))
    since[parties.row] = 2 * (journeys.end[parties.row] - parties.sets_out)  # a row's last party stays
    since = np.where(since >= BREAK_SECONDS, _FIRST_LEAD_SECONDS, since)
    journeys = journeys._replace(start=journeys.end - np.maximum(since.round().astype(np.int64), 60))
    return possible_journeys(router, places, journeys)[0], places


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


def _by_route(context: Context, taps: Taps, boarded: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Where a stop is unknown, find where the two routes meet, as for a demand file's rows.

    Returns ``arrival``, ``call`` and ``riders`` for those of the `second` taps whose routes do meet.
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
    flows = flows.assign(share=flows["passengers"] / flows.groupby("row")["passengers"].transform("sum"))
    trips = second[["riders"]].assign(row=row, first=first, second=second["call"])
    trips = trips.groupby(["row", "first", "second"], as_index=False).sum()
    return _on_their_trips(today, flows.assign(start=0, end=NO_END).reset_index(drop=True), trips)


def _on_their_trips(today: Network, flows: pd.DataFrame, trips: pd.DataFrame) -> pd.DataFrame:
    """Give riders the calls of their ``first`` and ``second`` taps' trips at their flows' stops.

    A tap without a stop only roughly tells its trip. Where that does not fit, the last that is in time stands
    in.
    """
    calls, each = today.calls, trips.merge(flows[["row", "share"]].reset_index(names="flow"))
    flow, apart = each["flow"].to_numpy(), 10**7

    def latest(served: Served, time: Ints, before: Ints) -> Ints:
        """Each flow's last call by a time, or its first if all are later."""
        line = served.flow * apart + time[served.call]
        place = np.searchsorted(line, flow * apart + before, side="right") - 1
        return np.asarray(served.call[np.maximum(place, np.searchsorted(served.flow, flow))])

    def on_trip(served: Served, tapped: pd.Series, otherwise: Ints) -> Ints:
        known = pd.Series(served.call, served.flow * apart + calls.trip[served.call])
        found = known[~known.index.duplicated()].reindex(flow * apart + calls.trip[tapped], fill_value=-1)
        return np.where(found >= 0, found, otherwise)

    feeders, onward = feeders_of(today, flows), departures_of(today, flows)
    tapped = calls.departure[each["second"]] + _TIE_SECONDS
    call = on_trip(onward, each["second"], latest(onward, calls.departure, tapped))
    last_in_time = latest(feeders, calls.arrival, calls.departure[call])
    arrival = on_trip(feeders, each["first"], last_in_time)
    arrival = np.where(calls.arrival[arrival] > calls.departure[call] + _GRACE_SECONDS, last_in_time, arrival)
    return pd.DataFrame({"arrival": arrival, "call": call, "riders": each["riders"] * each["share"]})
