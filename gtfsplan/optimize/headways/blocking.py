"""Give new trips to the feed's blocks, and swap the tails of blocks where that frees a vehicle."""

from bisect import bisect
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice, pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.feed.writing.names import Names
from gtfsplan.network import empty_run_seconds
from gtfsplan.optimize.headways.fleet import Fleet
from gtfsplan.tabular import short_clock

_MOST_STEPS, _MOST_RIVALS = 60, 3
"""How many placings the search tries in all, and how many blocks for one chain."""


class Run(NamedTuple):
    """A trip in a block. `like` is a row of the fleet's timetable: its own, unless it is `new`."""

    start: int
    end: int
    like: int
    rest: float
    new: bool


Chain = tuple[Run, ...]
Blocks = Mapping[str, Chain]
_Loose = list[tuple[Chain, str]]
"""Chains that have no vehicle, in order of time, each with the block that it came from."""


class RefusedError(Exception):
    """Why some trips cannot run, as a clause; and the route at fault, or -1."""

    def __init__(self, reason: str, route: int = -1) -> None:
        super().__init__(reason)
        self.route = route


class RunsRefusedError(RefusedError):
    """The trips have vehicles, but the drivers' runs cannot work them."""


class _Terms(NamedTuple):
    """What a block has to keep. An extra vehicle has pool -1 until it runs, and may be anywhere."""

    pool: int = -1
    opens: float = -np.inf
    closes: float = np.inf
    origin: int = -1
    destination: int = -1
    breaks: int = 0


_ANY_TERMS = _Terms()


class Blocker:
    """Re-blocks by a depth-first search in order of time. `blocks` are those that may change, as they are."""

    def __init__(self, fleet: Fleet) -> None:
        scope, network, rules = fleet.scope, fleet.network, fleet.scope.study.settings.rules
        calls, rows = network.calls, np.flatnonzero(fleet.named & (fleet.pool >= 0))
        self._fleet, self._break = fleet, rules.break_minutes * 60 or np.inf
        self._previous, self._ids = network.column("previous").tolist(), network.trips["block_id"].tolist()
        self._locked = scope.allowed.locked[network.column("source")].tolist()
        self._pool, self._layover = fleet.pool.tolist(), fleet.layover.tolist()
        ends, stops = np.stack([network.first, network.last]), np.full((2, len(fleet.pool)), -1)
        terminals = np.unique(calls.stop[ends[:, rows]])
        stops[:, rows] = np.searchsorted(terminals, calls.stop[ends[:, rows]])
        self._origin, self._destination = stops.tolist()
        self._stands = ((calls.departure - calls.arrival)[ends] * self._locked).tolist()
        empty = empty_run_seconds(
            network, np.repeat(terminals, len(terminals)), np.tile(terminals, len(terminals))
        )
        self._empty = np.pad(empty.reshape(len(terminals), len(terminals)), (0, 1)).tolist()
        later = rows[network.column("previous")[rows] >= 0]
        earlier = network.column("previous")[later]
        turns = [fleet.pool[later], stops[1, earlier], stops[0, later]]
        self._usual = pd.Series(fleet.gap[earlier]).groupby(turns).median().to_dict()

        blocks: dict[str, Chain] = {}
        for row in rows[np.lexsort((fleet.runs.end[rows], fleet.runs.start[rows]))].tolist():
            run = Run(int(fleet.runs.start[row]), int(fleet.runs.end[row]), row, fleet.rest[row], new=False)
            blocks[self._ids[row]] = (*blocks.get(self._ids[row], ()), run)
        today = scope.study.today.trips[scope.study.today.own].groupby("block_id")
        opens, closes, leeway = today["start"].min(), today["end"].max(), rules.max_block_shift * 60
        self._terms = {
            name: _Terms(
                fleet.pool[runs[0].like],
                opens.get(name, -np.inf) - leeway,
                closes.get(name, np.inf) + leeway,
                self._origin[runs[0].like],
                self._destination[runs[-1].like],
                0 if fleet.crewed[[run.like for run in runs]].all() else self._breaks(runs),
            )
            for name, runs in blocks.items()
        }
        names = Names(scope.feed.written.trips["block_id"])
        extra = (
            names.claim(f"extra_{network.date:%Y%m%d}") for _ in range(min(rules.extra_vehicles, len(rows)))
        )
        self.blocks: Blocks = dict.fromkeys(extra, ()) | blocks

    def reblock(self, blocks: Blocks, gone: Collection[int], new: Sequence[Run]) -> Blocks:
        """The blocks without the rows that are `gone`, and with the new runs. Raises `RefusedError`."""
        blocks, loose = dict(blocks), _Loose(((run,), "") for run in new)
        for name, runs in blocks.items():
            cuts = [at for at, run in enumerate(runs) if not run.new and run.like in gone]
            if cuts:
                blocks[name] = runs[: cuts[0]]
                loose += [(runs[a + 1 : b], name) for a, b in pairwise([*cuts, len(runs)]) if a + 1 < b]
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

    def empty_metres(self, blocks: Blocks) -> float:
        """All the empty running between trips."""
        seconds = sum(self._empty_run(*pair) for runs in blocks.values() for pair in pairwise(runs))
        return seconds * self._fleet.network.settings.empty_speed_kmh / 3.6

    def _placings(self, blocks: Blocks, loose: _Loose) -> list[tuple[Blocks, _Loose]]:
        """The best few blocks for the first loose chain. What no longer fits in one comes loose in turn."""
        (chain, home), *waiting = loose
        first, found, awaited = chain[0], [], {owner for _, owner in waiting}
        locked = any(self._locked[run.like] for run in chain)
        for name in self._usable(blocks, first):
            runs, terms = blocks[name], self._terms.get(name, _ANY_TERMS)
            if first.end > terms.closes or (locked and name != home):
                continue
            if at := bisect(runs, first):
                if not self._follows(runs[at - 1], first):
                    continue
                empty, idle = self._empty_run(runs[at - 1], first), float(first.start - runs[at - 1].end)
            else:
                empty, idle = self._empty[terms.origin][self._origin[first.like]], np.inf
                if first.start - empty < terms.opens:
                    continue
            fits = chain[: bisect(chain, terms.closes, key=attrgetter("end"))]
            pushed = () if at == len(runs) or self._follows(fits[-1], runs[at]) else runs[at:]
            more = [pair for pair in ((chain[len(fits) :], home), (pushed, name)) if pair[0]]
            extra = terms is _ANY_TERMS and not runs
            rank = extra, empty > 0, len(more), name != home, name not in awaited, empty, idle
            found.append((rank, name, runs[:at] + fits + (() if pushed else runs[at:]), more))
        best = sorted(found)[:_MOST_RIVALS]
        return [({**blocks, name: placed}, sorted(waiting + more)) for _, name, placed, more in best]

    def _usable(self, blocks: Blocks, run: Run) -> Iterator[str]:
        """The blocks of a run's pool, and one extra vehicle that has no trips yet."""
        pool = self._pool
        for name, runs in blocks.items():
            if pool[run.like] == (pool[runs[0].like] if runs else self._terms.get(name, _ANY_TERMS).pool):
                yield name
        yield from islice((name for name, runs in blocks.items() if not runs and name not in self._terms), 1)

    def _follows(self, earlier: Run, later: Run) -> bool:
        """Whether one vehicle can run both."""
        if not (earlier.new or later.new) and self._previous[later.like] == earlier.like:
            return True
        if later.start < earlier.end or later.start == earlier.start:
            return False
        rested = earlier.end + earlier.rest + self._empty_run(earlier, later) if earlier.rest else 0
        return later.start >= max(self._turned(earlier, later), rested)

    def _turned(self, earlier: Run, later: Run) -> float:
        """When a vehicle could start the later. A turn may be as short as is usual at those stops today."""
        fleet, one, other = self._fleet, earlier.like, later.like
        need = self._layover[one] + self._empty_run(earlier, later)
        if not fleet.demanded[one]:
            need = min(
                need, self._usual.get((self._pool[one], self._destination[one], self._origin[other]), need)
            )
        return float(earlier.end + max(need, self._stands[1][one] + self._stands[0][other]))

    def _empty_run(self, earlier: Run, later: Run) -> int:
        return int(self._empty[self._destination[earlier.like]][self._origin[later.like]])

    def _breaks(self, runs: Chain) -> int:
        return sum(later.start - earlier.end >= self._break for earlier, later in pairwise(runs))

    def _fault(self, blocks: Blocks) -> str:
        """What is wrong with blocks that have all their trips, if anything."""
        for name, terms in self._terms.items():
            if not (runs := blocks[name]) or runs is self.blocks[name]:
                continue
            if self._breaks(runs) < terms.breaks:
                return f"block {name} would lose a break (break_minutes)"
            if runs[-1].end + self._empty[self._destination[runs[-1].like]][terms.destination] > terms.closes:
                return f"block {name} would end too far from where it does today (max_block_shift)"
        return ""

    def _no_vehicle(self, blocks: Blocks, run: Run) -> RefusedError:
        """Name the block that comes nearest to running a trip, and what stops it."""
        network = self._fleet.network
        reasons = (self._obstacle(name, blocks[name], run) for name in self._usable(blocks, run))
        nearest = min(reasons, default=(0, "no block may take it"))[1]
        stop = network.stops["name"].iat[network.calls.stop[network.first[run.like]]]
        reason = f"no vehicle is free for the {short_clock(run.start)} from {stop}, as {nearest}"
        return RefusedError(reason, int(network.trips["route"].iat[run.like]))

    def _obstacle(self, name: str, runs: Chain, run: Run) -> tuple[float, str]:
        """By how many seconds a block misses a run, and why."""
        terms, at = self._terms.get(name, _ANY_TERMS), bisect(runs, run)
        if run.end > terms.closes:
            return run.end - terms.closes, f"block {name} would end too late (max_block_shift)"
        if not at:
            early = terms.opens + self._empty[terms.origin][self._origin[run.like]] - run.start
            return early if early > 0 else np.inf, f"block {name} would start too early (max_block_shift)"
        if (ready := self._turned(runs[at - 1], run)) > run.start:
            return ready - run.start, f"block {name} is not ready there before {short_clock(round(ready))}"
        if runs[at - 1].rest:
            return 0, f"block {name} has its break from {short_clock(runs[at - 1].end)} (break_minutes)"
        return np.inf, f"block {name} cannot take over a locked trip"
