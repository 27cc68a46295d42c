"""Put a day's demand together from whatever the agency has."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats
from gtfsplan.demand.balance import balance
from gtfsplan.demand.chains import chain_taps
from gtfsplan.demand.context import Context
from gtfsplan.demand.counts import Counts, Tally, read_counts
from gtfsplan.demand.demand import Demand
from gtfsplan.demand.estimate import assumed_aboard, estimated_flows, spread_over
from gtfsplan.demand.flow_file import read_flows
from gtfsplan.demand.flows import Ridership, by_period, fewer, finished
from gtfsplan.demand.journeys import read_journeys
from gtfsplan.demand.layers import Layer, open_layer, people_at_stops
from gtfsplan.demand.meetings import find_meetings
from gtfsplan.demand.sheet import Sheet
from gtfsplan.demand.sources import Kind, Source, feed_ridership, is_layer, read_sheets
from gtfsplan.demand.taps import read_taps
from gtfsplan.errors import InputError
from gtfsplan.feed import Feed
from gtfsplan.network import Network
from gtfsplan.notes import Notes, counted, log
from gtfsplan.settings.demand import DemandSettings

_Found = TypeVar("_Found")


def load_demand(
    today: Network, feed: Feed, sources: Sequence[Source], settings: DemandSettings, notes: Notes
) -> Demand:
    """Read the day's riders from tables and GIS layers, and estimate what they leave open.

    For each pair of routes, transfers come from the most direct source that has any: transfer counts, then
    fare taps, then an origin-destination table. With none of these they are estimated, and fitted to any
    boardings. For each route, riders come from boardings, then taps, then the table.
    """
    context = Context(today, feed, settings)
    layers = [open_layer(source, feed) for source in sources if is_layer(source)]
    sheets = read_sheets([source for source in sources if not is_layer(source)], settings.columns, notes)
    given = _read_all(context, sheets[Kind.TRANSFERS], read_flows, len)
    tapped = _read_all(context, sheets[Kind.TAPS], read_taps, lambda taps: len(taps.table))
    routed = _read_all(context, sheets[Kind.JOURNEYS], partial(read_journeys, layers=layers), _has_riders)
    counts = _read_all(context, sheets[Kind.COUNTS], read_counts, _has_counts)
    if not sheets[Kind.COUNTS] and settings.feed_ridership:
        counts = _feed_counts(context, notes)

    traced = [chain_taps(context, tapped, notes)] if tapped else []
    traced += [_added(routed)] if routed else []
    known = [pd.concat(given)] if given else []
    known += [fewer(found.flows, settings.max_flows) for found in traced]
    if known:
        flows = _most_direct(known)
        for layer in layers if not routed else ():
            notes.warn(f"{layer.name} is not used: the transfers are known, and no table names its zones.")
    else:
        flows = _estimate(context, layers, notes)

    everywhere = np.ones(len(today.calls.trip), np.bool_)
    boardings = settings.boardings_per_trip * spread_over(today, today.calls.can_board)
    riders, assumed = Ridership(flows, boardings, assumed_aboard(today, settings)), everywhere
    for found in reversed(traced):
        riders, assumed = _overlaid(today, riders, found, found.boardings + found.aboard, assumed)
    if counts:
        tallies = Counts(*(Tally.of_all(list(each)) for each in zip(*counts, strict=True)))
        if not known and any(tally.by_time.any() for tally in tallies):
            flows = by_period(today, flows)
        fitted = balance(today, tallies, flows, settings, fixed=bool(known))
        seen = tallies.boardings.cover.sum(axis=0) + tallies.alightings.cover.sum(axis=0)
        riders, assumed = _overlaid(today, riders, fitted, seen, assumed)
        flows = fitted.flows if known else fewer(fitted.flows, settings.max_flows)
    _list_assumptions(context, notes, assumed, estimated=not known, fitted=bool(counts))
    flows = finished(today, flows)
    log.info(
        f"Demand: {counted(round(flows['passengers'].sum()), 'transfer')} a day, in {counted(len(flows), 'flow')}"
    )
    return Demand(
        flows, riders.boardings, riders.aboard, flows_assumed=not known, loads_assumed=bool(assumed.all())
    )


def _read_all(
    context: Context,
    sheets: list[Sheet],
    read: Callable[[Context, Sheet], _Found | None],
    useful: Callable[[_Found], object],
) -> list[_Found]:
    """Read each table. One for other days is passed over, and one that fits nothing is an error."""
    results = []
    for sheet in sheets:
        since = len(sheet.notes.warnings)
        found = read(context, sheet) if len(sheet.table) else None
        if found is None:
            sheet.notes.warn(f"{sheet.name} has no rows for days like {context.today.date:%A %Y-%m-%d}.")
        elif useful(found):
            results.append(found)
        else:
            causes = "".join(f"\n  {warning}" for warning in sheet.notes.warnings[since:])
            raise InputError(
                f"{sheet.name} has no riders that fit this feed. Check its names and times.{causes}"
            )
    return results


def _has_riders(found: Ridership) -> bool:
    return bool(found.boardings.any())


def _has_counts(counts: Counts) -> bool:
    return any(tally.riders.any() for tally in counts)


def _feed_counts(context: Context, notes: Notes) -> list[Counts]:
    """The feed's own ridership. The planner did not ask for it, so a fault in it does not stop the run."""
    try:
        sheets = feed_ridership(context.feed, notes)
        counts = _read_all(context, sheets, read_counts, _has_counts)
    except InputError as error:
        notes.warn(f"The feed's own ridership is not used. {error}")
        return []
    for sheet in sheets if counts else ():
        log.info(f"Boardings from {sheet.name}")
    return counts


def _added(found: list[Ridership]) -> Ridership:
    flows, boardings, aboard = zip(*found, strict=True)
    return Ridership(pd.concat(flows, ignore_index=True), np.sum(boardings, 0), np.sum(aboard, 0))


def _most_direct(sources: list[pd.DataFrame]) -> pd.DataFrame:
    flows = pd.concat([source.assign(rank=rank) for rank, source in enumerate(sources)], ignore_index=True)
    best = flows.groupby(["from_route", "to_route"])["rank"].transform("min")
    return flows[flows["rank"] == best].reset_index(drop=True)


def _estimate(context: Context, layers: list[Layer], notes: Notes) -> pd.DataFrame:
    today, people = context.today, []
    for layer in layers:
        people.append(people_at_stops(today, layer, context.settings, notes))
        if people[-1] is None:
            raise InputError(
                f"{layer.name} has no column of population or jobs; it has {', '.join(layer.table) or 'none'}. "
                "Name one under [demand.columns] in the config, or give the table that uses its zones."
            )
    meetings = find_meetings(today, np.sum(people, 0)) if people else context.meetings
    return estimated_flows(today, meetings, context.settings)


def _overlaid(
    today: Network, riders: Ridership, better: Ridership, seen: Floats, assumed: Bools
) -> tuple[Ridership, Bools]:
    """Take the `better` riders on the routes on which any were `seen`."""
    known = (np.bincount(today.call_route, seen) > 0)[today.call_route]
    boardings, aboard = np.where(known, better[1:], riders[1:])
    return Ridership(riders.flows, boardings, aboard), assumed & ~known


def _list_assumptions(
    context: Context, notes: Notes, assumed: Bools, *, estimated: bool, fitted: bool
) -> None:
    settings, today = context.settings, context.today
    if estimated and fitted:
        notes.assume(
            f"No transfers were counted: up to {settings.transfer_share:.0%} of boardings are taken to be "
            "transfers, placed by the network's shape and balanced against the counts."
        )
    elif estimated:
        notes.assume(
            f"No transfers were counted: {settings.transfer_share * settings.boardings_per_trip:g} a trip, "
            "spread over the hubs by the network's shape."
        )
    if assumed.any():
        names = today.routes["name"].iloc[np.unique(today.call_route[assumed])].unique()
        where = (
            ""
            if assumed.all()
            else f" on {counted(len(names), 'route')} ({', '.join(names[:8])}{', ...' * (len(names) > 8)})"
        )
        notes.assume(
            f"No boardings were counted{where}: {settings.boardings_per_trip:g} a trip, "
            f"with {settings.aboard:g} riders aboard through each stop."
        )
