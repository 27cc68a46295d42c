"""What re-blocking has to respect: today's duties, the kinds of vehicle, and the time that a turn takes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.feed import TransferType
from gtfsplan.feed.writing.names import Names
from gtfsplan.network import Network, empty_run_seconds
from gtfsplan.network.runs import Runs, runs_of
from gtfsplan.optimize.headways.calendars import Calendars, vehicles_by_day
from gtfsplan.optimize.headways.draft import Draft
from gtfsplan.optimize.rules import Scope

ANYWHERE = -1
NEVER = 10**7


class Duties(NamedTuple):
    """Today's blocks, then one for each extra vehicle.

    A block that the feed names has to start and end where and about when it does today. Any other starts and
    ends `ANYWHERE`, at any time.
    """

    block_id: pd.Series
    number: Ints
    """Of the block id, which trips of other dates may share."""
    pool: Ints
    """-1 for an extra vehicle, which may join any."""
    vehicle_type: Ints
    origin: Ints
    destination: Ints
    opens: Ints
    closes: Ints
    breaks: Ints


@dataclass(frozen=True, eq=False)
class Fleet:
    """The agency's vehicles. Arrays are by trip of today, and durations are seconds.

    Attributes:
        pool: Trips can swap vehicles only within one agency and mode, and named blocks only if they run on
            the same dates. -1 where the trip's block must stay as it is.
        layover: What the rules and the trip's delays call for after it.
        demanded: A rule for the trip sets that layover, whatever today's is.
        usual: Today's median layover, by pool and by the stops where one trip ends and the next starts.
        most_vehicles: For each set of services among the changed dates.
    """

    today: Network
    calendars: Calendars
    duties: Duties
    runs: Runs
    pool: Ints
    vehicle_type: Ints
    locked: Bools
    layover: Floats
    demanded: Bools
    usual: pd.Series
    leeway: float
    break_seconds: float
    most_vehicles: Ints

    def with_recovery(self, seconds: Floats) -> "Fleet":
        """The same, with layovers that also cover each trip's delays; NaN where those are unknown."""
        return replace(self, layover=np.where(self.demanded, self.layover, np.fmax(self.layover, seconds)))

    def is_named(self, source: int) -> bool:
        """Whether the feed gives a trip a block."""
        return bool(self.runs.block[source] >= 0)

    def has_timetable(self, source: int) -> bool:
        """Whether a trip has a time and so a vehicle of its own, rather than a mere headway."""
        return bool(self.runs.fleet[source] >= 0)

    def origin(self, source: Ints) -> Ints:
        """The stops where trips start."""
        return self.today.calls.stop[self.today.first[source]]

    def destination(self, source: Ints) -> Ints:
        """The stops where trips end."""
        return self.today.calls.stop[self.today.last[source]]

    def empty_seconds(self, from_stops: Ints, to_stops: Ints) -> Ints:
        """The empty run from each of some stops to each of others; none to or from `ANYWHERE`."""
        (left, row), (joined, column) = (np.unique(s, return_inverse=True) for s in (from_stops, to_stops))
        seconds = empty_run_seconds(self.today, np.repeat(left, len(joined)), np.tile(joined, len(left)))
        placed = (left != ANYWHERE)[:, None] & (joined != ANYWHERE)
        return np.asarray((seconds.reshape(placed.shape) * placed)[np.ix_(row, column)])

    def turn_seconds(self, draft: Draft, earlier: Ints, later: Ints, empty: Ints) -> Floats:
        """The least time from each earlier trip's end to each later one's start, given the empty runs."""
        today, before, after = self.today, draft.source[earlier], draft.source[later]
        (left, row), (joined, column) = (
            np.unique(stops, return_inverse=True) for stops in (self.destination(before), self.origin(after))
        )
        pairs = pd.MultiIndex.from_product([self.pool[before[:1]], left, joined])
        usual = self.usual.reindex(pairs).to_numpy().reshape(len(left), len(joined))[np.ix_(row, column)]
        need = self.layover[before, None] + empty
        need = np.where(self.demanded[before, None], need, np.fmin(need, usual))
        rest = draft.rest[earlier, None]
        # A locked trip keeps its vehicle through dwell at its ends. Trips of no length could form a circle.
        lingers, awaits = (
            (today.calls.departure[calls] - today.calls.arrival[calls]) * self.locked[today.calls.trip[calls]]
            for calls in (today.last[before], today.first[after])
        )
        stands = (lingers + (draft.end == draft.start)[earlier])[:, None] + awaits
        return np.asarray(np.maximum(np.maximum(need, stands), (rest + empty) * (rest > 0)))

    def usual_turn_seconds(self) -> Floats:
        """After each of today's trips, what a turn usually has to take."""
        trips = np.arange(len(self.pool))
        usual = self.usual.groupby(["pool", "left"]).median()
        usual = usual.reindex(pd.MultiIndex.from_arrays([self.pool, self.destination(trips)])).to_numpy()
        return np.where(self.demanded, self.layover, np.fmin(self.layover, usual))

    def suffices(self, draft: Draft) -> bool:
        """Whether the draft needs no more vehicles than the rules allow, on any of the changed dates."""
        rows = np.flatnonzero(draft.runs & (self.calendars.of_trip[draft.source] >= 0))
        source = draft.source[rows]
        runs = self.runs.take(source)._replace(
            start=draft.start[rows],
            end=draft.end[rows],
            block=np.where(self.runs.block[source] >= 0, self.duties.number[draft.duty[rows]], -1),
        )
        needed = vehicles_by_day(self.calendars, runs, self.calendars.of_trip[source])
        return bool((needed <= self.most_vehicles).all())


def find_fleet(scope: Scope, calendars: Calendars, vehicle_types: pd.Series) -> Fleet:
    """`vehicle_types` is by route."""
    today, rules, allowed = scope.study.today, scope.study.settings.rules, scope.allowed
    terminal = today.stops["terminal"].to_numpy(np.int64)
    runs = runs_of(today.trips, today.calls, today.routes, terminal)._replace(block=calendars.block)
    own = np.flatnonzero(today.own)
    pool = _pools(today, runs, calendars)
    vehicle_type = pd.factorize(vehicle_types)[0][today.column("route")]
    layover = np.maximum(rules.min_layover * 60, rules.layover_share * (runs.end - runs.start))
    demanded = ~np.isnan(allowed.min_layover)
    break_seconds = rules.break_minutes * 60 or NEVER
    fleet = Fleet(
        today=today,
        calendars=calendars,
        duties=_duties(scope, runs, pool, vehicle_type, break_seconds),
        runs=runs,
        pool=pool,
        vehicle_type=vehicle_type,
        locked=allowed.locked,
        layover=np.where(demanded, allowed.min_layover * 60, layover),
        demanded=demanded,
        usual=_layovers(today).assign(pool=pool).groupby(["pool", "left", "joined"])["seconds"].median(),
        leeway=rules.max_block_shift * 60.0,
        break_seconds=break_seconds,
        most_vehicles=vehicles_by_day(calendars, runs.take(own), calendars.of_trip[own])
        + rules.extra_vehicles,
    )
    return fleet if scope.recovery_seconds is None else fleet.with_recovery(scope.recovery_seconds)


def first_draft(fleet: Fleet, retimed: Network, shared_call: Ints) -> Draft:
    """The re-timed plan, with the breaks that it has today."""
    count, previous = len(retimed.trips), retimed.column("previous")
    rest = np.zeros(count, np.int64)
    rest[previous[_layovers(fleet.today)["seconds"] >= fleet.break_seconds]] = fleet.break_seconds
    return Draft(
        source=np.arange(count),
        start=retimed.column("start"),
        end=retimed.column("end"),
        passing=retimed.calls.departure[shared_call],
        runs=np.ones(count, np.bool_),
        keeps_id=np.ones(count, np.bool_),
        rest=rest,
        slack=np.zeros(count, np.int64),
        slack_at=np.zeros(count, np.int64),
        previous=previous,
        duty=retimed.column("block"),
    )


def _layovers(today: Network) -> pd.DataFrame:
    """Before each trip: the stops that the vehicle ``left`` and ``joined``, and the ``seconds`` between."""
    previous = today.column("previous")
    return pd.DataFrame(
        {
            "left": today.calls.stop[today.last[previous]],
            "joined": today.calls.stop[today.first],
            "seconds": np.where(previous >= 0, today.column("start") - today.column("end")[previous], np.nan),
        }
    )


def _pools(today: Network, runs: Runs, calendars: Calendars) -> Ints:
    named = runs.block >= 0
    keys = pd.DataFrame({"fleet": runs.fleet, "calendar": np.where(named, calendars.of_trip, -1)})
    pool = keys.groupby(list(keys)).ngroup()
    blocks = keys.assign(pool=pool, head=today.column("previous") < 0).groupby(today.column("block"))
    # A block that mixes modes or calendars, or whose trips overlap, is not one vehicle's day.
    mixed = (blocks["pool"].transform("nunique") > 1) | (blocks["head"].transform("sum") > 1)
    others = pd.DataFrame(
        {"block": calendars.elsewhen.block, "other": calendars.of_elsewhen}
    ).drop_duplicates()
    pairs = keys.assign(block=runs.block)[named].drop_duplicates().merge(others)
    shared = (calendars.runs_on[pairs["calendar"]] & calendars.runs_on[pairs["other"]]).any(axis=1)
    linked = today.transfers[today.transfers["transfer_type"] == TransferType.STAY_ABOARD]
    seated = today.trips["trip_id"].isin(linked["from_trip_id"]).to_numpy()
    fixed = (
        mixed
        | today.trips["fixed_block"]
        | np.isin(runs.block, runs.block[named & seated])
        | np.isin(runs.block, pairs["block"][shared])
        | (calendars.of_trip < 0)
    )
    return np.where(fixed, -1, pool)


def _duties(scope: Scope, runs: Runs, pool: Ints, vehicle_type: Ints, break_seconds: float) -> Duties:
    today = scope.study.today
    trips = today.trips.assign(
        number=runs.block,
        pool=pool,
        vehicle_type=vehicle_type,
        origin=today.calls.stop[today.first],
        destination=today.calls.stop[today.last],
        breaks=_layovers(today)["seconds"] >= break_seconds,
    )
    duties = (
        trips.sort_values(["start", "end"], kind="stable")
        .groupby("block")
        .agg(
            block_id=("block_id", "first"),
            number=("number", "first"),
            pool=("pool", "first"),
            vehicle_type=("vehicle_type", "first"),
            origin=("origin", "first"),
            destination=("destination", "last"),
            opens=("start", "first"),
            closes=("end", "last"),
            breaks=("breaks", "sum"),
        )
    )
    free = {"origin": ANYWHERE, "destination": ANYWHERE, "opens": -NEVER, "closes": NEVER, "breaks": 0}
    duties.loc[duties["block_id"] == "", list(free)] = list(free.values())
    names = Names(scope.feed.written.trips["block_id"])
    count = min(scope.study.settings.rules.extra_vehicles, len(trips))
    extra = pd.DataFrame({"block_id": [names.claim(f"extra_{today.date:%Y%m%d}") for _ in range(count)]})
    duties = pd.concat(
        [duties, extra.assign(number=len(scope.feed.trips) + extra.index, pool=-1, vehicle_type=-1, **free)],
        ignore_index=True,
    )
    return Duties(duties["block_id"], *(duties[name].to_numpy(np.int64) for name in Duties._fields[1:]))
