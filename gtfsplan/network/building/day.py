"""One feed's trips of one day, each once, with their vehicles."""

import datetime as dt
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints, ranges, starts_of
from gtfsplan.feed import Feed
from gtfsplan.feed.calls import Calls
from gtfsplan.feed.reading.twins import distinct_trips
from gtfsplan.feed.tables import among, renamed
from gtfsplan.network.blocking.blocks import previous_trips
from gtfsplan.network.blocking.chains import (
    by_agency,
    by_vehicle,
    clashes,
    linked_trips,
    number_blocks,
    previous_in_block,
)
from gtfsplan.network.blocking.runs import Runs, agencies_of, runs_of
from gtfsplan.network.network import Network
from gtfsplan.network.places import terminals
from gtfsplan.notes import Notes, counted

_SIDES = "from_trip_id", "to_trip_id"


class Day(NamedTuple):
    """The tables of a `Network` that come straight from feeds."""

    stops: pd.DataFrame
    routes: pd.DataFrame
    trips: pd.DataFrame
    calls: Calls
    transfers: pd.DataFrame
    twins: dict[str, str]

    def with_more(self, trips: pd.DataFrame, calls: Calls) -> "Day":
        """The day with further trips, whose calls and blocks are numbered from 0."""
        counts = {
            "first": len(self.calls.stop),
            "last": len(self.calls.stop),
            "previous": len(self.trips),
            "block": self.trips["block"].nunique(),
        }
        trips = trips.assign(
            **{
                name: trips[name].where(trips[name] < 0, trips[name] + count)
                for name, count in counts.items()
            }
        )
        calls = calls._replace(trip=calls.trip + len(self.trips))
        return self._replace(
            trips=pd.concat([self.trips, trips], ignore_index=True),
            calls=Calls._make(np.concatenate(pair) for pair in zip(self.calls, calls, strict=True)),
        )


def day_of(feed: Feed, date: dt.date, label: str, notes: Notes) -> Day:
    """A feed's trips of one date, with their vehicles. `label` is blank for the agency's own feed."""
    trips, calls = with_calls(distinct_trips(feed.trips, feed.calendar.services_on(date)), feed.calls)
    repeats = _twins(feed, trips)
    _warn_of_twins(feed, date, trips, repeats, notes)
    twins = dict(zip(repeats["trip_id"], repeats["trip_id_kept"], strict=True))
    transfers = feed.transfers.assign(**{side: renamed(feed.transfers[side], twins) for side in _SIDES})
    trips["faulty"] |= among(trips["trip_id"], renamed(feed.trips["trip_id"][feed.trips["faulty"]], twins))
    terminal = terminals(feed)
    named, agency = runs_of(trips, calls, feed.routes, terminal), agencies_of(trips, feed.routes)
    if not label:
        apart = by_agency(named, agency)
        _warn_of_overlaps(feed, date, trips, apart, notes)
        if len(set(apart.block)) > len(set(named.block)):
            notes.assume("Where agencies use the same block_id, each has a vehicle of its own.")
    links = linked_trips(trips, transfers)
    trips = trips.assign(day=0, **_chained(by_vehicle(named, agency, links), links))
    trips["fixed_block"] = _fixed_blocks(feed, trips, named.block, links)
    stops = feed.stops.assign(feed=label, terminal=terminal)
    return Day(stops, feed.routes.assign(feed=label), trips, calls, transfers, twins)


def rechained(network: Network) -> Network:
    """A timetable whose trips or block ids have changed, with ``block`` and ``previous`` to suit."""
    own, terminal = np.flatnonzero(network.own), network.stops["terminal"].to_numpy(np.int64)
    trips = network.trips.iloc[own].reset_index(drop=True)
    links, named = (
        linked_trips(trips, network.transfers),
        runs_of(trips, network.calls, network.routes, terminal),
    )
    chained = _chained(by_vehicle(named, agencies_of(trips, network.routes), links), links)
    block, previous = network.column("block") + len(own), network.column("previous")
    block[own], previous[own] = chained["block"], np.append(own, -1)[chained["previous"]]
    return replace(
        network, trips=network.trips.assign(block=np.unique(block, return_inverse=True)[1], previous=previous)
    )


def chains_hold(network: Network) -> bool:
    """Whether each of the agency's trips starts no sooner than its ``previous`` ends."""
    previous = network.column("previous")
    early = network.column("start") < network.column("end")[previous]
    return not (early & (previous >= 0) & network.own & network.own[previous]).any()


def _chained(runs: Runs, links: Ints) -> dict[str, Ints]:
    previous = previous_trips(runs, links)
    block = number_blocks(previous)
    # Both halves of a train that parts wait for it, though only one keeps its block.
    parted = links[:, previous[links[1]] < 0]
    previous[parted[1]] = parted[0]
    # No lateness can pass between trips that overlap.
    follows = (previous >= 0) & (runs.end[previous] <= runs.start)
    return {"block": block, "previous": np.where(follows, previous, -1)}


def with_calls(trips: pd.DataFrame, calls: Calls) -> tuple[pd.DataFrame, Calls]:
    """Some trips and their calls alone, numbered from 0."""
    first = trips["first"].to_numpy(np.int64)
    sizes = trips["last"].to_numpy(np.int64) - first + 1
    starts = starts_of(sizes)
    calls = calls.take(ranges(first, sizes))._replace(trip=np.repeat(np.arange(len(trips)), sizes))
    return trips.assign(first=starts[:-1], last=starts[1:] - 1).reset_index(drop=True), calls


def _twins(feed: Feed, kept: pd.DataFrame) -> pd.DataFrame:
    """Each trip that repeats a `kept` one on some date: ``trip_id``, ``service_id`` and ``trip_id_kept``."""
    kept = kept.loc[kept["twin"] >= 0, ["twin", "trip_id", "service_id", "block_id"]].drop_duplicates()
    others = feed.written.trips[~among(feed.written.trips["trip_id"], kept["trip_id"])]
    pairs = others[list(kept)].merge(kept, on="twin", suffixes=("", "_kept"))
    blocks = pairs[["block_id", "block_id_kept"]]
    pairs = pairs[(blocks["block_id"] == blocks["block_id_kept"]) | (blocks == "").any(axis=1)]
    return pairs[feed.calendar.meet(pairs[["service_id", "service_id_kept"]])].drop_duplicates("trip_id")


def _warn_of_twins(feed: Feed, date: dt.date, kept: pd.DataFrame, twins: pd.DataFrame, notes: Notes) -> None:
    if len(twins := twins[twins["service_id"].isin(feed.calendar.services_on(date))]):
        notes.warn(
            f"{feed.name} has {counted(len(twins), 'duplicate trip')} on {date}: "
            f"{twins['trip_id'].iloc[0]}, for one, has the route, stops and times of "
            f"{twins['trip_id_kept'].iloc[0]}. Duplicates count once, and change together."
        )
    kept = kept[kept["twin"] >= 0]
    kept = kept.assign(leader=kept.groupby(["twin", "start"])["trip_id"].transform("first"))
    if len(relief := kept[kept["trip_id"] != kept["leader"]]):
        notes.warn(
            f"{feed.name} has {counted(len(relief), 'trip')} on {date} with the route, stops and times of "
            f"one in another block, such as {relief['trip_id'].iloc[0]} and {relief['leader'].iloc[0]}. "
            "They count as further vehicles, and move together. Remove any that are duplicates."
        )


def _warn_of_overlaps(feed: Feed, date: dt.date, trips: pd.DataFrame, runs: Runs, notes: Notes) -> None:
    previous = previous_in_block(runs)
    if len(later := np.flatnonzero((previous >= 0) & (runs.start < runs.end[previous]))):
        one, other = trips["trip_id"].iloc[[previous[later[0]], later[0]]]
        outcome = (
            "A block that one vehicle cannot run is taken for several. Give each its own block_id."
            if clashes(runs, previous).any()
            else "No plan makes such an overlap longer."
        )
        notes.warn(
            f"On {date}, trips overlap in {counted(len(np.unique(runs.block[later])), 'block')} of "
            f"{feed.name}, such as {one} and {other} in block {trips['block_id'].iloc[later[0]]}. {outcome}"
        )


def _fixed_blocks(feed: Feed, trips: pd.DataFrame, named: Ints, links: Ints) -> Bools:
    """The trips of blocks that hold a link, or are more or less than what their block_id says."""
    pairs = pd.DataFrame({"block": trips["block"], "named": named}).drop_duplicates()
    mixed = pairs.duplicated("block", keep=False) | (
        pairs.duplicated("named", keep=False) & (pairs["named"] >= 0)
    )
    odd = trips["block_id"].isin(feed.occupants["block_id"]).to_numpy() & (named >= 0)
    odd[links] = True
    return np.isin(trips["block"], [*pairs["block"][mixed], *trips["block"][odd]])
