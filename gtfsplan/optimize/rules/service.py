"""The limits that keep a timetable recognisable: shifts, the span of service and the order of trips."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints, ranges
from gtfsplan.feed import Feed
from gtfsplan.feed.calls import Kind
from gtfsplan.network import Network
from gtfsplan.network.lines import find_lines
from gtfsplan.network.rows import network_rows
from gtfsplan.optimize.rules.allowances import Allowances, holding_rules
from gtfsplan.optimize.rules.limits import Limit, apart, arrival_of, departure_of, not_after, not_before
from gtfsplan.settings.rules import Rules


def service_limits(
    today: Network, network: Network, feed: Feed, allowed: Allowances, rules: Rules
) -> Iterator[Limit]:
    """Limits on `network`, whose trips may be other than today's."""
    yield from _shifts(today, network, allowed, rules)
    yield from _spans(today, network, rules.max_span_loss * 60)
    yield from _order(network)
    yield from _together(today, network)
    yield from _frequencies(today, network, feed)


def _shifts(today: Network, network: Network, allowed: Allowances, rules: Rules) -> Iterator[Limit]:
    source, starts = network.column("source"), departure_of(network.first)
    same_id = network.trips["trip_id"].to_numpy() == today.trips["trip_id"].to_numpy()[source]
    locked = allowed.locked[source]
    now, then, reach = network.column("start"), today.column("start")[source], allowed.max_shift[source] * 60
    todays_run = (network.column("window") >= 0) & (np.abs(now - then) <= reach)
    kept = same_id & ((network.column("kind") == Kind.SCHEDULED) | todays_run) & ~locked
    home = np.where(kept, then, now)
    holding = holding_rules(today, allowed, rules)[source]
    for rule in dict.fromkeys(holding.tolist()):
        rows = holding == rule
        yield not_before(rule, starts[rows], (home - reach)[rows])
        yield not_after(rule, starts[rows], (home + reach)[rows])
    yield not_before("the start of the service day", starts[network.own], np.minimum(home, 0)[network.own])


def _spans(today: Network, network: Network, loss: float) -> Iterator[Limit]:
    lines, lines_today = (
        each.trips[each.on_the_day & each.in_service].groupby("line")["start"] for each in (network, today)
    )
    now = lines.agg(["idxmin", "idxmax"])
    then = lines_today.agg(["min", "max"]).loc[now.index]
    first, last = (departure_of(network.first[now[name].to_numpy(np.int64)]) for name in ("idxmin", "idxmax"))
    yield not_after("max_span_loss", first, then["min"].to_numpy() + loss)
    yield not_before("max_span_loss", last, then["max"].to_numpy() - loss)


def other_days_spans(today: Network, network: Network, feed: Feed, rules: Rules) -> Iterator[Limit]:
    """Limits that keep each line's span of service on the other dates that today's trips run."""
    planned = feed.calendar.services_on(today.date)
    days = dict.fromkeys(feed.calendar.services_on(date) for date in feed.calendar.dates)
    shared = [day for day in days if day != planned and day & planned]
    if not shared:
        return
    trips = feed.trips[feed.trips["service_id"].isin(planned.union(*shared))]
    line, start = find_lines(trips, feed.calls)[0], trips["start"].to_numpy(np.int64)
    service, services = pd.factorize(trips["service_id"])
    opens, closes = np.zeros((2, len(trips)), dtype=np.bool_)
    order = np.lexsort((start, line))
    for day in shared:
        rows = order[services.isin(day)[service[order]]]
        opens[rows[np.diff(line[rows], prepend=-1) != 0]] = True
        closes[rows[np.diff(line[rows], append=-1) != 0]] = True
    here = network_rows(feed, today)[trips.index]
    first, last = (here[ends & (here >= 0) & today.in_service[here]] for ends in (opens, closes))
    then, loss = today.column("start"), rules.max_span_loss * 60
    yield not_after("max_span_loss", departure_of(network.first[first]), then[first] + loss)
    yield not_before("max_span_loss", departure_of(network.first[last]), then[last] - loss)


def _order(network: Network) -> Iterator[Limit]:
    """Limits against overtaking: within a route and direction at first and last stops, and within a line."""
    calls = network.calls
    service = network.lines.groupby(["route", "direction_id"], sort=False).ngroup().to_numpy()
    line, public = network.column("line"), network.in_service
    first, last, place = (
        network.first[public],
        network.last[public],
        service[line[public]] * len(network.stops),
    )
    yield in_order(place + calls.stop[first], departure_of(first), calls.departure[first])
    yield in_order(place + calls.stop[last], arrival_of(last), calls.arrival[last])
    position = np.arange(len(calls.trip)) - network.first[calls.trip]
    between = (position > 0) & (position < (network.last - network.first)[calls.trip])
    midway = np.flatnonzero(between & public[calls.trip])
    queue = line[calls.trip] * (position.max(initial=0) + 1) + position
    yield in_order(queue[midway], departure_of(midway), calls.departure[midway])


def in_order(queue: Ints, moments: Ints, times: Ints) -> Limit:
    """The limit that keeps each queue's moments in order, and a minute apart if they are now."""
    order = np.lexsort((times, queue))
    same = np.diff(queue[order]) == 0
    gaps = np.minimum(np.diff(times[order]), 60)
    return apart("no overtaking", moments[order][:-1][same], moments[order][1:][same], gaps[same])


def _together(today: Network, network: Network) -> Iterator[Limit]:
    """Limits that keep trips with the same stops and times together, such as a route's extra vehicles."""
    trips = today.trips.assign(origin=today.calls.stop[today.first], destination=today.calls.stop[today.last])
    trips = trips.loc[today.own & today.in_service & (today.column("kind") != Kind.HEADWAY_ONLY)]
    here = np.full(len(today.trips), -1)
    kept = network.trips["trip_id"].to_numpy() == today.trips["trip_id"].to_numpy()[network.column("source")]
    kept &= network.column("kind") == Kind.SCHEDULED
    here[network.column("source")[kept]] = np.flatnonzero(kept)
    trips = trips.assign(trip=here[trips.index], size=trips["last"] - trips["first"] + 1).query("trip >= 0")
    for key, has_one in ("twin", trips["twin"] >= 0), ("block_id", trips["block_id"] != ""):
        alike = trips[has_one].groupby([key, "start", "end", "origin", "destination", "size"])["trip"]
        pairs = trips[has_one].assign(leader=alike.transform("first")).query("trip != leader")
        one, other = (
            departure_of(ranges(network.first[pairs[side].to_numpy(np.int64)], pairs["size"].to_numpy() - 1))
            for side in ("leader", "trip")
        )
        gap = np.subtract(*(today.calls.departure[network.source[side // 2]] for side in (other, one)))
        yield apart("trips that run together", np.r_[one, other], np.r_[other, one], np.r_[gap, -gap])


def _frequencies(today: Network, network: Network, feed: Feed) -> Iterator[Limit]:
    """Limits that move a row of frequencies.txt as one, and not into the trip's next row."""
    runs = network.trips[network.own & (network.column("kind") != Kind.SCHEDULED)]
    runs = runs.sort_values(["trip_id", "start"], kind="stable")
    starts, gap = departure_of(runs["first"].to_numpy(np.int64)), np.diff(runs["start"].to_numpy(np.int64))
    same_trip = (runs["trip_id"] == runs["trip_id"].shift()).to_numpy()[1:]
    same_row = same_trip & (np.diff(runs["window"].to_numpy(np.int64)) == 0)
    rule = "frequencies.txt"
    yield apart(rule, starts[:-1][same_row], starts[1:][same_row], gap[same_row])
    yield apart(rule, starts[1:][same_row], starts[:-1][same_row], -gap[same_row])
    tail = _tails(today, runs, feed)[:-1]
    joins = same_trip & ~same_row
    yield apart(rule, starts[:-1][joins], starts[1:][joins], np.minimum(gap, tail)[joins])


def _tails(today: Network, runs: pd.DataFrame, feed: Feed) -> Ints:
    """Seconds from each run to the end of its row today; a row that the plan made ends with its last run."""
    ends = feed.frequencies["end"].reindex(runs["window"]).to_numpy(float)
    return np.asarray(np.fmax(ends - today.column("start")[runs["source"]], 1), dtype=np.int64)
