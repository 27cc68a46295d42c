"""Put a day's demand together from whatever the agency has."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, starts_of
from gtfsplan.demand.demand import Demand
from gtfsplan.demand.estimation.balance import balance
from gtfsplan.demand.estimation.chains import chain_taps
from gtfsplan.demand.estimation.fitting import at_assumed_level, fitted_to_counts
from gtfsplan.demand.estimation.gravity import estimate_journeys, service_at_stops
from gtfsplan.demand.flows import Ridership, finished, no_flows
from gtfsplan.demand.journeys import Journeys, Places, joined, journeys_of, stops_as_places
from gtfsplan.demand.loads import on_routes_with, spread_over, sums
from gtfsplan.demand.routing import Router
from gtfsplan.demand.routing.graph import rows_not_followed
from gtfsplan.demand.routing.reach import possible_journeys
from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.counts import Counts, read_counts
from gtfsplan.demand.tables.flow_file import read_flows
from gtfsplan.demand.tables.layers import Layer, open_layer, people_at_stops
from gtfsplan.demand.tables.od import NamedZones, read_od
from gtfsplan.demand.tables.reading import read_all
from gtfsplan.demand.tables.sheet import Sheet
from gtfsplan.demand.tables.sources import Source, TableKind, feed_ridership, is_layer, read_sheets
from gtfsplan.demand.tables.taps import read_taps
from gtfsplan.demand.zones import check_groups, find_zones
from gtfsplan.errors import InputError
from gtfsplan.feed import Feed
from gtfsplan.network import Network
from gtfsplan.notes import Notes, counted, listed, log
from gtfsplan.settings.demand import DemandSettings

_ROUTES = ["from_route", "to_route"]


class _Table(NamedTuple):
    journeys: Journeys
    places: Places
    zones: NamedZones | None


def load_demand(
    today: Network,
    feed: Feed,
    sources: Sequence[Source],
    settings: DemandSettings,
    notes: Notes,
    other_days: Callable[[], Iterable[Network]] = tuple,
) -> Demand:
    """Read the day's riders from tables and GIS layers, and estimate what they leave open.

    Where sources overlap, the more direct one speaks: transfer counts for their pairs of routes, then fare
    taps for their routes, then an origin-destination table. With none of these, journeys are estimated.
    Counts of boardings then set the level.
    """
    nobody = np.zeros(len(today.source))
    demand = Demand(today, settings, no_flows(today), nobody, nobody, loads_assumed=True)
    if today.trips.empty:
        return replace(demand, journeys_assumed=True)
    context = Context(today, feed, settings, other_days)
    layers = [open_layer(source, feed) for source in sources if is_layer(source)]
    check_groups(layers, settings)
    sheets = read_sheets(context, [source for source in sources if not is_layer(source)], notes)

    tables = read_all(
        context, sheets[TableKind.JOURNEYS], partial(_read_journeys, layers=layers), _has_riders
    )
    if tables:
        demand = replace(_with_journeys(demand, *(table[:2] for table in tables)), loads_assumed=False)
    if taps := read_all(context, sheets[TableKind.TAPS], read_taps, lambda found: len(found.table)):
        chained, others, tapped = chain_taps(context, taps, notes)
        demand = _with_taps(demand, chained, others, tapped)
    if given := read_all(context, sheets[TableKind.TRANSFERS], read_flows, len):
        demand = _with_transfer_counts(demand, pd.concat(given, ignore_index=True))
    counts = _counts(context, sheets[TableKind.COUNTS], notes)
    if not (tables or taps or given):
        demand = _estimated(context, demand, layers, counts, notes)
    if counts:
        demand = _with_counts(demand, counts, notes)
    if (taps or given) and not tables:
        demand = _with_assumed_loads(demand, counts, tapped if taps else nobody, notes)
    _report(demand, notes)
    return _with_zones(demand, layers, tables, notes) if layers else demand


def _read_journeys(context: Context, sheet: Sheet, layers: Sequence[Layer]) -> _Table | None:
    """The journeys of an origin-destination table that can be made, or None if all are for other days."""
    if (table := read_od(context, sheet, layers)) is None:
        return None
    places = Places(table.access.start, table.access.stop, table.access.seconds)
    router = Router(context.today, context.settings.transfer_penalty_minutes)
    untimed = table.rows["untimed"].to_numpy(np.bool_)
    journeys, possible = possible_journeys(router, places, journeys_of(table.rows), untimed)
    lost = table.rows["passengers"][~possible]
    table.sheet.leave_out(lost.index, f"the timetable has no way for these riders, {lost.sum():,.0f} in all.")
    return _Table(journeys, places, table.access.zones)


def _has_riders(table: _Table) -> bool:
    return bool(table.journeys.riders.any())


def _with_zones(demand: Demand, layers: Sequence[Layer], tables: Sequence[_Table], notes: Notes) -> Demand:
    """Add the layers' zones. The tables' places come first among the demand's, in the tables' order."""
    if not len(demand.journeys.riders):
        for layer in layers:
            notes.warn(f"{layer.name} is not used: the transfers are known, and no table names its zones.")
        return demand
    firsts = starts_of([len(table.places.start) - 1 for table in tables])
    named = [
        zones._replace(members=zones.members.assign(place=zones.members["place"] + first))
        for (_, _, zones), first in zip(tables, firsts, strict=False)
        if zones
    ]
    stops = demand.places.nearest_stops()
    return replace(demand, zones=find_zones(demand.today, layers, named, stops, demand.settings, notes))


def _with_journeys(demand: Demand, *tables: tuple[Journeys, Places]) -> Demand:
    journeys, places = joined([(demand.journeys, demand.places), *tables])
    return replace(demand, journeys=journeys, places=places)


def _with_taps(demand: Demand, chained: tuple[Journeys, Places], others: Ridership, tapped: Floats) -> Demand:
    """Replace a table's riders with the tapped ones, on the routes that have taps."""
    rides = demand.travels.rides
    demand, _ = demand.without(_parties(demand, on_routes_with(demand.today, tapped)[rides.board]))
    return replace(
        _with_journeys(demand, chained),
        counted=finished(demand.today, others.flows),
        boardings=others.boardings,
        aboard=others.aboard,
        loads_assumed=False,
        boardings_counted=True,
    )


def _with_transfer_counts(demand: Demand, flows: pd.DataFrame) -> Demand:
    """Add counted transfers, in place of any others between the same two routes.

    Riders of other sources who change between the same two routes keep to their trips, as counted.
    """
    route, rides, pairs = (
        demand.today.call_route,
        demand.travels.rides,
        pd.MultiIndex.from_frame(flows[_ROUTES]),
    )
    changes = pd.MultiIndex.from_arrays([route[rides.alight], route[rides.offered]])
    demand, theirs = demand.without(_parties(demand, (rides.offered >= 0) & changes.isin(pairs)))
    others = pd.concat([demand.counted, theirs.flows])
    others = others[~pd.MultiIndex.from_frame(others[_ROUTES]).isin(pairs)]
    return replace(
        demand,
        counted=finished(demand.today, pd.concat([flows, others])),
        boardings=demand.boardings + theirs.boardings,
        aboard=demand.aboard + theirs.aboard,
    )


def _parties(demand: Demand, rides: Bools) -> Bools:
    return sums(demand.travels.rides.party, rides, len(demand.travels.parties.row)) > 0


def _counts(context: Context, sheets: list[Sheet], notes: Notes) -> Counts | None:
    """The planner's boardings and alightings, or else the feed's own."""

    def read(sheets: list[Sheet]) -> Counts | None:
        files = read_all(context, sheets, read_counts, lambda found: any(end.riders.any() for end in found))
        return Counts.of_all(files) if files else None

    if sheets or not context.settings.feed_ridership:
        return read(sheets)
    try:
        return read(feed_ridership(context, notes))
    except InputError as error:  # the planner did not ask for these files, so they must not stop the run
        notes.warn(f"The feed's own ridership is not used. {error}")
        return None


def _estimated(
    context: Context, demand: Demand, layers: list[Layer], counts: Counts | None, notes: Notes
) -> Demand:
    """Estimate journeys, weighing stops by the people around them, else their counts, else their service."""
    today, settings = context.today, context.settings
    origins = destinations = service = service_at_stops(today)
    if layers:
        origins = destinations = (service > 0) * sum(
            people_at_stops(today, each, settings, notes) for each in layers
        )
    elif counts:
        laid = balance(today, counts, demand.counted, settings)
        origins, destinations = (
            sums(today.calls.stop, end, len(service)) + 1e-6 * service for end in laid[:2]
        )
    router, places = (
        Router(today, settings.transfer_penalty_minutes),
        stops_as_places(today, context.near),
    )
    guessed = estimate_journeys(context, router, places, origins, destinations)
    journeys = possible_journeys(router, places, guessed)[0]
    level = "fitted to the counts" if counts else f"{settings.boardings_per_trip:g} boardings a trip"
    notes.assume(
        f"No journeys or transfers were given, so journeys are estimated from the network: {level}, up to "
        f"{settings.transfer_share:.0%} of them transfers. Give --demand to measure them."
    )
    return at_assumed_level(replace(demand, journeys=journeys, places=places, journeys_assumed=True))


def _with_counts(demand: Demand, counts: Counts, notes: Notes) -> Demand:
    """Scale the journeys to the counts, and load the counted routes that have no journeys."""
    today, laid = demand.today, balance(demand.today, counts, demand.counted, demand.settings)
    rides, seen = demand.travels.rides, _counted_routes(today, counts)
    ridden = on_routes_with(today, sums(rides.board, rides.walk >= 0, len(seen)))
    demand = replace(
        demand,
        boardings=np.where(seen & ~ridden, laid.boardings, demand.boardings),
        aboard=np.where(seen & ~ridden, laid.aboard, demand.aboard),
        loads_assumed=False,
        boardings_counted=True,
    )
    if demand.journeys_assumed and (uncounted := today.own[today.calls.trip] & ~seen).any():
        notes.assume(f"No boardings were counted on {_routes(today, uncounted)}, whose riders are estimated.")
    return fitted_to_counts(demand, counts, laid) if ridden.any() else demand


def _counted_routes(today: Network, counts: Counts) -> Bools:
    return on_routes_with(today, counts.boardings.cover.sum(axis=0) + counts.alightings.cover.sum(axis=0))


def _with_assumed_loads(demand: Demand, counts: Counts | None, tapped: Floats, notes: Notes) -> Demand:
    """Assume riders on the routes without taps or counts, so that a plan cannot harm them unseen."""
    today, settings = demand.today, demand.settings
    unseen = ~on_routes_with(today, tapped)
    unseen &= (today.in_service & today.on_the_day)[today.calls.trip] & (
        ~_counted_routes(today, counts) if counts else True
    )
    if not unseen.any():
        return demand
    aboard = np.full(len(unseen), float(settings.aboard))
    aboard[today.first] = aboard[today.last] = 0
    where = "" if demand.loads_assumed else f" on {_routes(today, unseen)}"
    notes.assume(
        f"No boardings were counted{where}: {settings.boardings_per_trip:g} a trip, "
        f"with {settings.aboard:g} riders aboard through each stop."
    )
    boardings = settings.boardings_per_trip * spread_over(today, today.calls.can_board)
    return replace(
        demand,
        boardings=np.where(unseen, boardings, demand.boardings),
        aboard=np.where(unseen, aboard, demand.aboard),
    )


def _routes(today: Network, calls: Bools) -> str:
    names = today.routes["name"].iloc[np.unique(today.call_route[calls])].unique()
    return f"{counted(len(names), 'route')} ({listed(names)})"


def _report(demand: Demand, notes: Notes) -> None:
    transfers = counted(round(demand.flows["passengers"].sum()), "transfer")
    if riders := demand.journeys.riders.sum():
        transfers = f"{counted(round(riders), 'journey')} and {transfers}"
        notes.assume(
            "Riders know the timetable and take the quickest way, counting a transfer as "
            f"{demand.settings.transfer_penalty_minutes:g} minutes."
        )
        if rows := rows_not_followed(demand.today):
            notes.warn(
                "Riders choose their way without regard to the rows of transfers.txt that forbid a transfer, "
                f"or give it a time, for certain routes or trips only ({counted(rows, 'row')})."
            )
    log.info(f"{transfers} a day, {'estimated' if demand.journeys_assumed else 'from ridership data'}")
