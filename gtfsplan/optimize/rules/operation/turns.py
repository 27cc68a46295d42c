"""Where one trip hands its vehicle to another, on the planned day and on every other that its trips run."""

import datetime as dt
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.feed import Feed, TransferType
from gtfsplan.feed.calls import Calls
from gtfsplan.feed.reading.twins import distinct_trips, running_rows
from gtfsplan.network import Network, vehicles
from gtfsplan.network.blocking.blocks import fleet_links, own_runs, previous_trips
from gtfsplan.network.blocking.chains import NO_LINKS, by_agency, by_vehicle, linked_trips, previous_in_block
from gtfsplan.network.blocking.runs import Runs, agencies_of, runs_between, with_ends
from gtfsplan.network.building.nights import NIGHT_SECONDS
from gtfsplan.tabular import DAY

_TIMES = ["arrival", "start", "end", "departure"]
_KEPT = ["trip", "trip_id", "service_id", "block_id", "route", "kind", "twin", "origin", "destination"]


class Turns(NamedTuple):
    """Pairs of rows of `trips`, as arrays of shape (2, n): the earlier trips, then the later.

    Attributes:
        trips: The network's own trips, then those of the feed that run only on other days, then those across
            midnight, whose ``row`` is -1. Columns: ``trip`` (in the network, or -1), ``ahead`` (seconds later
            than there), ``arrival`` and ``start`` at ``origin``, ``end`` and ``departure`` at
            ``destination``. Two trips state one layover today if ``stand_after`` equals ``stand_before``.
        blocks: One vehicle runs both, by the feed's blocks, by transfers.txt or by inference.
        in_seat: Riders stay aboard between the two.
        fleet: The second may need the vehicle that the first frees.
        overruled: Neighbours in a block that a link gives to different vehicles. They must not overlap.
        earliest: For each row that opens a block on some day, the latest that such a block starts today.
        latest: For each row that closes one, the earliest that such a block ends today.
    """

    trips: pd.DataFrame
    blocks: Ints
    in_seat: Ints
    fleet: Ints
    overruled: Ints
    earliest: pd.Series
    latest: pd.Series

    def gaps(self, pairs: Ints) -> Ints:
        """Seconds from the end of each earlier trip to the start of the later."""
        return np.asarray(self.trips["start"].to_numpy()[pairs[1]] - self.trips["end"].to_numpy()[pairs[0]])


class _Day(NamedTuple):
    """One day's rows of `Turns.trips`, by vehicle; `named` has them by block id."""

    rows: Ints
    runs: Runs
    named: Runs
    links: Ints

    @classmethod
    def of(cls, trips: pd.DataFrame, network: Network, feed: Feed, days: Iterable[Ints]) -> Iterator["_Day"]:
        """One for each set of positions in `trips`."""
        runs = runs_between(trips, network.routes, network.stops["terminal"].to_numpy(np.int64))
        agency, row = agencies_of(trips, network.routes), trips["row"].to_numpy(np.int64)
        any_links = (
            feed.transfers["transfer_type"].isin([TransferType.STAY_ABOARD, TransferType.SAME_VEHICLE]).any()
        )
        for day in days:
            links = linked_trips(trips.iloc[day], feed.transfers) if any_links else NO_LINKS
            own = runs.take(day)
            yield cls(row[day], by_vehicle(own, agency[day], links), by_agency(own, agency[day]), links)

    def pairs(self, previous: Ints) -> Ints:
        return np.stack([self.rows[previous], self.rows])[:, previous >= 0]

    def overruled(self) -> Ints:
        previous, links = previous_in_block(self.named), self.links
        linked = np.isin(previous, links[0]) | np.isin(np.arange(len(previous)), links[1])
        return self.pairs(np.where(linked & (self.runs.end[previous] <= self.runs.start), previous, -1))


@lru_cache(maxsize=3)
def find_turns(
    today: Network, network: Network, feed: Feed, dates: frozenset[dt.date] | None, extra_vehicles: int
) -> Turns:
    """The turns of `network` on `dates`; with None, on all of the feed's."""
    trips, own = _all_trips(today, network, feed), np.flatnonzero(network.own)
    spare = max(vehicles(today) + extra_vehicles - vehicles(network), 0)
    planned = feed.calendar.services_on(network.date)
    moving = set(trips["service_id"][trips["trip"] >= 0])
    days = dict.fromkeys(feed.calendar.services_on(date) for date in sorted(dates or feed.calendar.dates))
    before = network.column("previous")[own]
    blocks = [np.stack([np.searchsorted(own, before), np.arange(len(own))])[:, before >= 0]]
    fleet, overruled, spans = [], [], [_inferred_spans(today, network, trips[: len(own)])]
    kinds = [planned, *(day for day in days if day != planned and day & moving)]
    running = [np.arange(len(own)), *(running_rows(trips, services) for services in kinds[1:])]
    for services, rows, day in zip(kinds, running, _Day.of(trips, network, feed, running), strict=True):
        if services == planned:
            day = day._replace(runs=own_runs(network))  # noqa: PLW2901
            blocks.append(day.pairs(previous_in_block(day.runs)))
        else:
            blocks.append(day.pairs(previous_trips(day.runs, day.links)))
        freed = np.stack(fleet_links(day.runs, spare if services == planned else 0, day.links))
        fleet.append(day.rows[freed])
        overruled.append(day.overruled())
        if (day.runs.block >= 0).any():
            spans.append(
                _named_spans(trips.iloc[rows], day, feed.trips[feed.trips["service_id"].isin(services)])
            )
    ends, row = pd.concat(spans), trips["row"].to_numpy(np.int64)
    blocks.append(row[linked_trips(trips, feed.transfers)])
    in_seat = row[linked_trips(trips, feed.transfers, TransferType.STAY_ABOARD)]
    parts = [trips[trips["row"] == trips.index]]
    for pairs in _across_midnight(trips, network, feed, dates):
        blocks.append(sum(map(len, parts)) + np.arange(len(pairs)).reshape(2, -1))
        parts.append(pairs)
    return Turns(
        trips=pd.concat(parts, ignore_index=True),
        blocks=_distinct(blocks),
        in_seat=in_seat,
        fleet=_distinct(fleet),
        overruled=_distinct(overruled),
        earliest=ends.groupby("opens")["start"].max(),
        latest=ends.groupby("closes")["end"].min(),
    )


def _all_trips(today: Network, network: Network, feed: Feed) -> pd.DataFrame:
    """The trips of every date. Twins come last, with the times and ``row`` of the trip that they repeat."""
    own = network.trips.assign(trip=network.trips.index).loc[network.own]
    own = _ends(own, network.calls, today.calls.take(network.source)).reset_index(drop=True)
    planned = feed.trips["service_id"].isin(feed.calendar.services_on(network.date))
    is_twin = feed.trips["trip_id"].isin(network.twins)
    elsewhen = _ends(feed.trips[~planned & ~is_twin].assign(trip=-1), feed.calls, feed.calls)
    trips = pd.concat([own, elsewhen], ignore_index=True)
    trips["row"] = trips.index
    if not is_twin.any():
        return trips
    twins = feed.trips.loc[is_twin, ["trip_id", "service_id", "block_id"]].drop_duplicates()
    twins = twins.assign(kept=twins["trip_id"].map(network.twins)).merge(
        trips, left_on="kept", right_on="trip_id", suffixes=("", "_kept")
    )
    both_named = (twins["block_id"] != "") & (twins["block_id_kept"] != "")
    twins["block_id"] = twins["block_id"].mask(both_named, twins["block_id_kept"])
    return pd.concat([trips, twins[list(trips)]], ignore_index=True)


def _ends(trips: pd.DataFrame, calls: Calls, today: Calls) -> pd.DataFrame:
    stand = today.arrival * 2**24 + today.departure
    before, after = (stand[trips[end].to_numpy(np.int64)] for end in ("first", "last"))
    return with_ends(trips, calls)[_KEPT + _TIMES].assign(ahead=0, stand_before=before, stand_after=after)


def _across_midnight(
    trips: pd.DataFrame, network: Network, feed: Feed, dates: frozenset[dt.date] | None
) -> Iterator[pd.DataFrame]:
    """Trips whose vehicle goes on in the next service day, then the trips that it goes on to."""
    if not (nights := _busy_nights(trips, feed, dates)):
        return
    fixed = _ends(feed.trips.assign(trip=-1), feed.calls, feed.calls)
    for night in nights:
        late, early = (distinct_trips(trips if moves else fixed, services) for services, moves in night)
        early = early.assign(ahead=DAY, **{time: early[time] + DAY for time in _TIMES})
        late = late[late["end"] >= early["start"].min() - NIGHT_SECONDS]
        early = early[early["start"] <= late["end"].max() + NIGHT_SECONDS]
        both = pd.concat([late, early], ignore_index=True)
        (day,) = _Day.of(both.assign(row=both.index), network, feed, [np.arange(len(both))])
        pairs = day.pairs(previous_trips(day.runs, day.links))
        yield both.iloc[pairs[:, (pairs[0] < len(late)) & (pairs[1] >= len(late))].ravel()].assign(row=-1)


def _busy_nights(
    trips: pd.DataFrame, feed: Feed, dates: frozenset[dt.date] | None
) -> list[tuple[tuple[frozenset[str], bool], ...]]:
    """For each kind of night that service runs through, either side's services and whether they change."""
    spans = pd.concat([trips, feed.trips])[["service_id", "start", "end"]].groupby("service_id")
    opens, closes = (spans["start"].min() + DAY - NIGHT_SECONDS).to_dict(), spans["end"].max().to_dict()
    changed, one_day, nights = dates or feed.calendar.dates, dt.timedelta(1), []
    sides = (
        tuple(
            (feed.calendar.services_on(day), dates is None or day in dates) for day in (date, date + one_day)
        )
        for date in sorted({*changed, *(date - one_day for date in changed)})
    )
    for (evening, late_moves), (morning, early_moves) in dict.fromkeys(sides):
        dawn = min((opens[name] for name in morning & opens.keys()), default=np.inf)
        late = frozenset(name for name in evening & closes.keys() if closes[name] >= dawn)
        if late:
            dusk = max(closes[name] for name in late)
            early = frozenset(name for name in morning & opens.keys() if opens[name] <= dusk)
            nights.append(((late, late_moves), (early, early_moves)))
    return list(dict.fromkeys(nights))


def _named_spans(trips: pd.DataFrame, day: _Day, today: pd.DataFrame) -> pd.DataFrame:
    """The spans of a day's blocks. One that is not simply a block id is held to its own times."""
    trips = trips.assign(block=day.runs.block).set_axis(day.rows)[day.runs.block >= 0]
    pairs = trips[["block", "block_id"]].drop_duplicates()
    simple = pairs[~pairs.duplicated("block", keep=False) & ~pairs.duplicated("block_id", keep=False)]
    return _spans(trips, today.merge(simple))


def _inferred_spans(today: Network, network: Network, trips: pd.DataFrame) -> pd.DataFrame:
    """An inferred block keeps no identity through new headways; it is then held to its own times."""
    inferred = trips.assign(block=network.column("block")[network.own])[own_runs(network).block < 0]
    same_trips = np.array_equal(network.source, today.source) and network.trips["block"].equals(
        today.trips["block"]
    )
    return _spans(inferred, today.trips if same_trips else inferred)


def _spans(trips: pd.DataFrame, today: pd.DataFrame) -> pd.DataFrame:
    """Each block's first and last row, with its start and end today, or now if it is new."""
    blocks = trips.groupby("block")
    now = blocks.agg(
        opens=("start", "idxmin"), closes=("end", "idxmax"), start=("start", "min"), end=("end", "max")
    )
    then = today.groupby("block").agg(start=("start", "min"), end=("end", "max")).reindex(now.index)
    return now.assign(start=then["start"].fillna(now["start"]), end=then["end"].fillna(now["end"]))


def _distinct(pairs: list[Ints]) -> Ints:
    joined = np.concatenate(pairs, axis=1).astype(np.int64)
    width = joined.max(initial=0) + 1
    earlier, later = np.divmod(np.unique(joined[0] * width + joined[1]), width)
    return np.stack([earlier, later])[:, earlier != later]
