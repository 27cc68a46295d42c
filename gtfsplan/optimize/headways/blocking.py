"""Give new trips to the feed's blocks, and swap the tails of blocks where that frees a vehicle."""

from bisect import bisect
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice, pairwise
from math import ceil
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.feed.writing.names import Names
from gtfsplan.network import empty_run_seconds
from gtfsplan.optimize.headways.fleet import Fleet, Trip
from gtfsplan.tabular import short_clock

_MOST_STEPS, _MOST_RIVALS = 20, 3
"""How many placings the search tries in all, and how many blocks for one chain."""
_TERMINALS_REMEMBERED = 256

Chain = tuple[Trip, ...]
Blocks = Mapping[str, Chain]
_Loose = list[tuple[Chain, str]]
"""Chains that have no vehicle, in order of time, each with the block that it came from."""


class RefusedError(Exception):
    """Why some trips cannot run, as a clause."""


class _Conditions(NamedTuple):
    """What a block has to keep. An extra vehicle has pool -1 until it runs, and may be anywhere."""

    pool: int = -1
    opens: float = -np.inf
    closes: float = np.inf
    origin: int = -1
    destination: int = -1
    breaks: int = 0


_NO_CONDITIONS = _Conditions()


class Blocker:
    """Re-blocks by a depth-first search in order of time. `blocks` are those that may change, as they are."""

    def __init__(self, fleet: Fleet) -> None:
        scope, network, rules = fleet.scope, fleet.network, fleet.scope.study.settings.rules
        calls, rows = network.calls, np.flatnonzero(fleet.named & (fleet.pool >= 0))
        previous, ends = network.column("previous"), np.stack([network.first, network.last])
        self._fleet, self._break = fleet, rules.break_minutes * 60 or np.inf
        self._locked = scope.allowed.locked[network.column("source")].tolist()
        self._pool, self._previous = fleet.pool.tolist(), previous.tolist()
        self._stands = ((calls.departure - calls.arrival)[ends] * self._locked).tolist()
        self._terminals, stops = np.unique(calls.stop[ends], return_inverse=True)
        self._origin, self._destination = stops.tolist()
        self._empty_to = lru_cache(_TERMINALS_REMEMBERED)(self._empty_runs_to)
        later = rows[previous[rows] >= 0]
        turns = [fleet.pool[later], stops[1, previous[later]], stops[0, later]]
        self._usual = pd.Series(fleet.gap[previous[later]]).groupby(turns).median().to_dict()

        blocks, ids = dict[str, Chain](), network.trips["block_id"].tolist()
        for trip in sorted(fleet.trips[row] for row in rows):
            blocks[ids[trip.like]] = (*blocks.get(ids[trip.like], ()), trip)
        today = scope.study.today.trips[scope.study.today.own].groupby("block_id")
        opens, closes, leeway = today["start"].min(), today["end"].max(), rules.max_block_shift * 60
        self._conditions = {
            name: _Conditions(
                self._pool[trips[0].like],
                float(opens.get(name, -np.inf) - leeway),
                float(closes.get(name, np.inf) + leeway),
                self._origin[trips[0].like],
                self._destination[trips[-1].like],
                0 if fleet.crewed[[trip.like for trip in trips]].all() else self._breaks(trips),
            )
            for name, trips in blocks.items()
        }
        names, extra = Names(scope.feed.written.trips["block_id"]), min(rules.extra_vehicles, len(rows))
        self.blocks: Blocks = {names.claim(f"extra_{network.date:%Y%m%d}"): () for _ in range(extra)} | blocks

    def reblock(self, blocks: Blocks, gone: Collection[Trip], new: Sequence[Trip]) -> Blocks:
        """The blocks without the trips that are `gone`, and with the new ones. Raises `RefusedError`."""
        blocks, loose = dict(blocks), _Loose(((trip,), "") for trip in new)
        for name, trips in blocks.items():
            if cuts := [at for at, trip in enumerate(trips) if trip in gone]:
                blocks[name] = trips[: cuts[0]]
                loose += [(trips[a + 1 : b], name) for a, b in pairwise([*cuts, len(trips)]) if a + 1 < b]
        stack: list[Iterator[tuple[Blocks, _Loose]]] = [iter([(blocks, sorted(loose))])]
        failure = None
        for _ in range(_MOST_STEPS + 2 * len(loose)):
            while stack and (state := next(stack[-1], None)) is None:
                stack.pop()
            if not stack or state is None:
                break
            if not state[1] and not self._fault(state[0]):
                return state[0]
            placings = self._placings(*state) if state[1] else []
            failure = failure or (None if placings else state)
            stack.append(iter(placings))
        if failure is None:
            raise RefusedError("no blocks were found for its trips")
        blocks, loose = failure
        raise self._no_vehicle(blocks, loose[0][0][0]) if loose else RefusedError(self._fault(blocks))

    def added_empty_metres(self, before: Blocks, after: Blocks) -> float:
        """How much further vehicles run empty between trips, if at all."""
        changed = [name for name in after if after[name] is not before[name]]
        had, has = (
            sum(self._empty_run(*pair) for name in changed for pair in pairwise(blocks[name]))
            for blocks in (before, after)
        )
        return max(has - had, 0) * self._fleet.network.settings.empty_speed_kmh / 3.6

    def _placings(self, blocks: Blocks, loose: _Loose) -> list[tuple[Blocks, _Loose]]:
        """The best few blocks for the first loose chain. What no longer fits in one comes loose in turn."""
        (chain, home), *waiting = loose
        first, found, awaited = chain[0], [], {owner for _, owner in waiting}
        locked = any(self._locked[trip.like] for trip in chain)
        for name in self._usable(blocks, first):
            trips, conditions = blocks[name], self._conditions.get(name, _NO_CONDITIONS)
            if first.end > conditions.closes or (locked and name != home):
                continue
            if at := bisect(trips, first):
                if not self._follows(trips[at - 1], first):
                    continue
                empty, idle = self._empty_run(trips[at - 1], first), float(first.start - trips[at - 1].end)
            else:
                empty, idle = self._empty_to(self._origin[first.like])[conditions.origin], np.inf
                if first.start - empty < conditions.opens:
                    continue
            fits = chain[: bisect(chain, conditions.closes, key=attrgetter("end"))]
            pushed = () if at == len(trips) or self._follows(fits[-1], trips[at]) else trips[at:]
            more = [pair for pair in ((chain[len(fits) :], home), (pushed, name)) if pair[0]]
            extra = conditions is _NO_CONDITIONS and not trips
            rank = extra, empty > 0, len(more), name != home, name not in awaited, empty, idle
            found.append((rank, name, trips[:at] + fits + (() if pushed else trips[at:]), more))
        best = sorted(found)[:_MOST_RIVALS]
        return [({**blocks, name: placed}, sorted(waiting + more)) for _, name, placed, more in best]

    def _usable(self, blocks: Blocks, trip: Trip) -> Iterator[str]:
        """The blocks of a trip's pool, and one extra vehicle that has no trips yet."""
        pool = self._pool
        for name, own in blocks.items():
            if pool[trip.like] == (
                pool[own[0].like] if own else self._conditions.get(name, _NO_CONDITIONS).pool
            ):
                yield name
        yield from islice(
            (name for name, own in blocks.items() if not own and name not in self._conditions), 1
        )

    def _follows(self, earlier: Trip, later: Trip) -> bool:
        """Whether one vehicle can run both."""
        if not (earlier.new or later.new) and self._previous[later.like] == earlier.like:
            return True
        if later.start < earlier.end or later.start == earlier.start:
            return False
        rested = earlier.end + earlier.rest + self._empty_run(earlier, later) if earlier.rest else 0
        return later.start >= max(self._turned(earlier, later), rested)

    def _turned(self, earlier: Trip, later: Trip) -> float:
        """When a vehicle could start the later. A turn may be as short as is usual at those stops today."""
        one, other = earlier.like, later.like
        need = self._fleet.layover[one] + self._empty_run(earlier, later)
        if not self._fleet.demanded[one]:
            turn = self._pool[one], self._destination[one], self._origin[other]
            need = min(need, self._usual.get(turn, need))
        return float(earlier.end + max(need, self._stands[1][one] + self._stands[0][other]))

    def _empty_run(self, earlier: Trip, later: Trip) -> int:
        return int(self._empty_to(self._origin[later.like])[self._destination[earlier.like]])

    def _empty_runs_to(self, terminal: int) -> list[int]:
        """Seconds from each terminal; and last 0, for a vehicle that may be anywhere."""
        there = np.full_like(self._terminals, self._terminals[terminal])
        return [*empty_run_seconds(self._fleet.network, self._terminals, there).tolist(), 0]

    def _breaks(self, trips: Chain) -> int:
        return sum(later.start - earlier.end >= self._break for earlier, later in pairwise(trips))

    def _fault(self, blocks: Blocks) -> str:
        """What is wrong with blocks that have all their trips, if anything."""
        for name, conditions in self._conditions.items():
            if not (trips := blocks[name]) or trips is self.blocks[name]:
                continue
            if self._breaks(trips) < conditions.breaks:
                return f"block {name} would lose a break (break_minutes)"
            if (
                trips[-1].end + self._empty_to(conditions.destination)[self._destination[trips[-1].like]]
                > conditions.closes
            ):
                return f"block {name} would end too far from where it does today (max_block_shift)"
        return ""

    def _no_vehicle(self, blocks: Blocks, trip: Trip) -> RefusedError:
        """Name the block that comes nearest to running a trip, and what stops it."""
        network = self._fleet.network
        reasons = (self._obstacle(name, blocks[name], trip) for name in self._usable(blocks, trip))
        nearest = min(reasons, default=(0, "no block may take it"))[1]
        stop = network.stops["name"].iat[network.calls.stop[network.first[trip.like]]]
        return RefusedError(f"no vehicle is free for the {short_clock(trip.start)} from {stop}, as {nearest}")

    def _obstacle(self, name: str, trips: Chain, trip: Trip) -> tuple[float, str]:
        """By how many seconds a block misses a trip, and why."""
        conditions, at = self._conditions.get(name, _NO_CONDITIONS), bisect(trips, trip)
        if trip.end > conditions.closes:
            return trip.end - conditions.closes, f"block {name} would end too late (max_block_shift)"
        if not at:
            early = conditions.opens + self._empty_to(self._origin[trip.like])[conditions.origin] - trip.start
            return early if early > 0 else np.inf, f"block {name} would start too early (max_block_shift)"
        if (ready := self._turned(trips[at - 1], trip)) > trip.start:
            minute = short_clock(60 * ceil(ready / 60))
            return ready - trip.start, f"block {name} is not ready there before {minute}"
        if trips[at - 1].rest:
            return 0, f"block {name} has its break from {short_clock(trips[at - 1].end)} (break_minutes)"
        return np.inf, f"block {name} cannot take over a locked trip"
