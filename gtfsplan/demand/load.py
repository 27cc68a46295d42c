"""Put a day's demand together from whatever the agency has."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats
from gtfsplan.demand.balance import balance
from gtfsplan.demand.chains import chain_taps
from gtfsplan.demand.demand import Demand
from gtfsplan.demand.estimate import assumed_aboard, estimated_flows, spread_over
from gtfsplan.demand.flows import Ridership, fewer, finished, no_flows
from gtfsplan.demand.journeys import read_journeys
from gtfsplan.demand.loads import on_routes_with
from gtfsplan.demand.meetings import find_meetings
from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.counts import Counts, read_counts
from gtfsplan.demand.tables.flow_file import read_flows
from gtfsplan.demand.tables.layers import Layer, open_layer, people_at_stops
from gtfsplan.demand.tables.reading import read_all
from gtfsplan.demand.tables.sheet import Sheet, listed
from gtfsplan.demand.tables.sources import Source, TableKind, feed_ridership, is_layer, read_sheets
from gtfsplan.demand.tables.taps import read_taps
from gtfsplan.errors import InputError
from gtfsplan.feed import Feed
from gtfsplan.network import Network
from gtfsplan.notes import Notes, counted, log
from gtfsplan.settings.demand import DemandSettings


def load_demand(
    today: Network,
    feed: Feed,
    sources: Sequence[Source],
    settings: DemandSettings,
    notes: Notes,
    other_days: Callable[[], Iterable[Network]] = tuple,
) -> Demand:
    """Read the day's riders from tables and GIS layers, and estimate what they leave open.

    For each pair of routes, transfers come from the most direct source that has any: transfer counts, then
    fare taps, then an origin-destination table. With none of these they are estimated, and fitted to any
    boardings. For each route, riders come from boardings, then taps, then the table.
    """
    if today.trips.empty:
        return Demand(no_flows(today), np.zeros(0), np.zeros(0), flows_assumed=True, loads_assumed=True)
    context = Context(today, feed, settings, other_days)
    layers = [open_layer(source, feed) for source in sources if is_layer(source)]
    sheets = read_sheets(context, [source for source in sources if not is_layer(source)], notes)
    traced = _traced(context, sheets, layers, notes)
    counts = _counts(context, sheets[TableKind.COUNTS], notes)
    given = read_all(context, sheets[TableKind.TRANSFERS], read_flows, len)
    known = [pd.concat(given)] if given else []
    for found in traced:
        known.append(_rounded(fewer(found.flows, settings.max_flows)))
        if len(known[-1]) < len(found.flows):
            notes.assume(
                f"{len(found.flows):,} transfer flows were merged into the {len(known[-1]):,} largest, which "
                "carry all the riders (max_flows in [demand])."
            )

    flows = _most_direct(known) if known else _estimate(context, layers, notes)
    for layer in layers if known and not sheets[TableKind.JOURNEYS] else ():
        notes.warn(f"{layer.name} is not used: the transfers are known, and no table names its zones.")
    # Each source speaks for the routes on which it saw anyone; the better ones come later.
    loads = [
        (found, found.boardings + found.aboard + np.isin(today.call_route, found.flows["to_route"]))
        for found in reversed(traced)
    ]
    if counts:
        fitted = balance(today, counts, flows, settings, fixed=bool(known))
        loads.append((fitted, counts.boardings.cover.sum(axis=0) + counts.alightings.cover.sum(axis=0)))
        flows = fitted.flows
    if not known:
        flows = _rounded(flows)
        notes.assume(_about_the_estimate(settings, fitted=counts is not None))
    boardings, aboard = _loads(context, loads, notes)

    flows = finished(today, flows)
    transfers = counted(round(flows["passengers"].sum()), "transfer")
    log.info(f"{transfers} a day, {'from ridership data' if known else 'estimated'}")
    return Demand(flows, boardings, aboard, not known, not loads, settings.corridor_share)


def _traced(
    context: Context, sheets: dict[TableKind, list[Sheet]], layers: list[Layer], notes: Notes
) -> list[Ridership]:
    """What the taps say, and then what the origin-destination tables say, where there are any."""
    taps = read_all(context, sheets[TableKind.TAPS], read_taps, lambda found: len(found.table))
    traced = [chain_taps(context, taps, notes)] if taps else []
    read = partial(read_journeys, layers=layers)
    if routed := read_all(context, sheets[TableKind.JOURNEYS], read, lambda found: found.boardings.any()):
        flows, boardings, aboard = zip(*routed, strict=True)
        traced.append(Ridership(pd.concat(flows, ignore_index=True), np.sum(boardings, 0), np.sum(aboard, 0)))
    return traced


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


def _rounded(flows: pd.DataFrame) -> pd.DataFrame:
    """Flows that were worked out end up in a table that a planner edits."""
    return flows.round({"passengers": 2})


def _most_direct(sources: list[pd.DataFrame]) -> pd.DataFrame:
    flows = pd.concat([source.assign(rank=rank) for rank, source in enumerate(sources)], ignore_index=True)
    best = flows.groupby(["from_route", "to_route"])["rank"].transform("min")
    return flows[flows["rank"] == best].reset_index(drop=True)


def _estimate(context: Context, layers: list[Layer], notes: Notes) -> pd.DataFrame:
    today, settings = context.today, context.settings
    people = [people_at_stops(today, layer, settings, notes) for layer in layers]
    return estimated_flows(
        today, find_meetings(today, np.sum(people, 0)) if people else context.meetings, settings
    )


def _about_the_estimate(settings: DemandSettings, *, fitted: bool) -> str:
    if fitted:
        return (
            f"No transfers were counted: up to {settings.transfer_share:.0%} of boardings are taken to be "
            "transfers, placed by the network's shape and balanced against the counts."
        )
    return (
        f"No transfers were counted: {settings.transfer_share * settings.boardings_per_trip:g} a trip, "
        "spread over the hubs by the network's shape."
    )


def _loads(context: Context, loads: list[tuple[Ridership, Floats]], notes: Notes) -> tuple[Floats, Floats]:
    """Riders who begin at each call and who stay aboard: by route, from the last source that saw any."""
    today, settings = context.today, context.settings
    boardings = settings.boardings_per_trip * spread_over(today, today.calls.can_board)
    aboard, assumed = assumed_aboard(today, settings), np.ones(len(boardings), np.bool_)
    for found, seen in loads:
        known = on_routes_with(today, seen)
        boardings[known], aboard[known], assumed[known] = found.boardings[known], found.aboard[known], False
    if assumed.any():
        names = today.routes["name"].iloc[np.unique(today.call_route[assumed])].unique()
        where = f" on {counted(len(names), 'route')} ({listed(names)})" if loads else ""
        notes.assume(
            f"No boardings were counted{where}: {settings.boardings_per_trip:g} a trip, "
            f"with {settings.aboard:g} riders aboard through each stop."
        )
    return boardings, aboard
