"""The rules that a draft breaks, in a scheduler's words."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gtfsplan.network import Network, vehicles
from gtfsplan.network.names import route_labels
from gtfsplan.network.staffing import staffing_of
from gtfsplan.notes import counted
from gtfsplan.optimize.rules import Limit
from gtfsplan.optimize.rules.limits import MIDNIGHT, spare_seconds, times_of, trips_of
from gtfsplan.optimize.rules.operation.crew import run_cutter_needed
from gtfsplan.optimize.rules.operation.vehicles import FLEET_RULE
from gtfsplan.outputs.tables.changes import block_names
from gtfsplan.scenario.draft import Draft
from gtfsplan.tabular import short_clock

TURNS = frozenset(
    {
        "min_layover",
        "layover_share",
        "fix_running_times",
        "min_layover in [[rules.trips]]",
        "break_minutes",
        "block_id in trips.txt",
        "dwell at the end of a trip that cannot change",
    }
)
"""The rules that hold between a vehicle's trip and its next."""
CREW_TURNS = frozenset(
    {"a driver's break", "a driver's time to reach the next trip", "a relief", "a vehicle's turn in the runs"}
)
"""Likewise for a driver, or for a vehicle whose work only the runs show."""
_RUN_LENGTHS = "max_spread", "max_spread_growth", "max_driving"
_CREW_MUSTS = "max_spread", "max_driving", "a new trip's place in its run"
_OCCUPANT, _BAYS = "a trip of the same block that cannot move", "the bays at "
_CONNECTIONS = "keep_last_connections", "keep_timed_transfers", "[[rules.meet]]"
_TENTH = 6
"""Seconds."""
_BLOCK_ENDS = "max_block_shift", _OCCUPANT


@dataclass(frozen=True)
class BrokenRule:
    """One place where a scenario breaks a rule.

    Attributes:
        description: Such as "Block 12: 1 minute of layover at 09:42, needs 4".
        rule: The rule's key in the config, or its name.
        trips: The ids of the trips that have a part in it; a new trip has none yet.
        stops_running: Vehicles or crews cannot work the timetable. Other rules are matters of policy.
        can_push: `Scenario.push` may mend it.
    """

    description: str
    rule: str
    trips: tuple[str, ...]
    stops_running: bool
    can_push: bool

    def __str__(self) -> str:
        return self.description


def broken_rules(draft: Draft) -> tuple[BrokenRule, ...]:
    """Those that stop the timetable from running first, each kind in order of time."""
    network = draft.network
    times, found = times_of(network), list[tuple[int, BrokenRule]]()
    broken = [(limit, spare) for limit in draft.limits if ((spare := spare_seconds(limit, times)) < 0).any()]
    if reason := run_cutter_needed(network):
        found.append(
            (-1, BrokenRule(reason[0].upper() + reason[1:], "runs", (), stops_running=True, can_push=False))
        )
    if not broken:
        return tuple(rule for _, rule in found)
    words, turns = _Words(draft), set[tuple[int, int]]()
    for limit, spare in broken:
        if limit.rule != FLEET_RULE:
            found += words.of_limit(limit, np.flatnonzero(spare < 0).tolist(), turns)
    # Other pairings of trips may do with as few vehicles, so these limits only say when to count.
    if any(limit.rule == FLEET_RULE for limit, _ in broken):
        found += _fleet(draft)
    found.sort(key=lambda each: (not each[1].stops_running, each[0]))
    return tuple(dict.fromkeys(rule for _, rule in found))


def _fleet(draft: Draft) -> Iterator[tuple[int, BrokenRule]]:
    has = vehicles(draft.today) + draft.scope.study.settings.rules.extra_vehicles
    if (needs := vehicles(draft.network)) > has:
        words = f"The timetable needs {counted(needs, 'vehicle')}, and there are {has}"
        yield -1, BrokenRule(words, "extra_vehicles", (), stops_running=True, can_push=True)


class _Words:
    """Words for a draft's moments, as `Limit` numbers them."""

    def __init__(self, draft: Draft) -> None:
        network: Network = draft.network
        self._network, self._times, self._was = network, times_of(network), times_of(draft.unmoved)
        self._routes = route_labels(network).to_numpy()[network.column("route")]
        self._blocks, self._stops = block_names(draft.unmoved).to_numpy(), network.stops["name"].to_numpy()
        self._ids = network.trips["trip_id"].to_numpy()

    def of_limit(
        self, limit: Limit, rows: list[int], turns: set[tuple[int, int]]
    ) -> Iterator[tuple[int, BrokenRule]]:
        """Each broken row with its time. The same fault on several trips of a route is said once."""
        is_turn = limit.rule in TURNS
        alike: dict[object, list[tuple[int, int, int]]] = {}
        for row in sorted(rows, key=lambda row: self._times[max(limit.earlier[row], limit.later[row])]):
            pair = int(limit.earlier[row]), int(limit.later[row])
            if is_turn and pair in turns:
                continue
            turns.update([pair] * is_turn)
            routes = tuple(self._routes[self._trip(each)] for each in pair if each != MIDNIGHT)
            alike.setdefault(row if _stops_running(limit.rule) else routes, []).append(
                (*pair, int(limit.seconds[row]))
            )
        for faults in alike.values():
            earlier, later, seconds = faults[0]
            moments = np.array([fault[:2] for fault in faults])
            trips = trips_of(self._network, moments[moments != MIDNIGHT])
            others = len({self._trip(max(fault[:2])) for fault in faults}) - 1
            words = self._sentence(limit.rule, earlier, later, seconds)
            yield (
                int(self._times[max(earlier, later)]),
                BrokenRule(
                    words + f"; likewise {counted(others, 'more trip')}" * bool(others),
                    limit.rule,
                    tuple(dict.fromkeys(each for each in self._ids[trips] if not each.startswith("\0"))),
                    stops_running=_stops_running(limit.rule),
                    can_push=limit.rule in TURNS | CREW_TURNS and MIDNIGHT not in (earlier, later),
                ),
            )

    def _sentence(self, rule: str, earlier: int, later: int, seconds: int) -> str:
        gap = int(self._times[later] - self._times[earlier])
        if rule in CREW_TURNS and (runs := self._runs(later if earlier < 0 else earlier)):
            at = self._clock(later if earlier < 0 else earlier)
            return f"{runs}: {_minutes(seconds - gap)} short at {at} for {rule}"
        if MIDNIGHT in (earlier, later):
            return self._against_the_clock(rule, max(earlier, later), seconds - gap, late=later == MIDNIGHT)
        if rule in TURNS:
            return self._turn(rule, earlier, later, seconds)
        if rule.startswith(_CONNECTIONS):
            return self._connection(rule, earlier, later, seconds)
        trip = self._name(later, "Route")
        if rule == "no overtaking":
            return f"{trip} catches up with {self._name(earlier)} at {self._place(later)}"
        if rule in _RUN_LENGTHS and (runs := self._runs(earlier)):
            hours = f"from {self._clock(later)} to {self._clock(earlier)}"
            return f"{runs}: {_minutes(seconds - gap)} too long {hours} ({rule})"
        if rule.startswith(_BAYS):
            return f"{trip} finds none of {rule} free at {self._clock(later)}"
        if seconds < 0:
            ahead = f"{self._verb(later)} {_minutes(-gap)} before {self._name(earlier)}"
            return f"{trip} {ahead}, at most {_figure(-seconds)} ({rule})"
        return f"{trip} is {_minutes(seconds - gap)} too early for {self._name(earlier)} ({rule})"

    def _turn(self, rule: str, earlier: int, later: int, seconds: int) -> str:
        block = f"Block {self._blocks[self._trip(earlier)]}"
        gap = int(self._times[later] - self._times[earlier])
        if seconds < 0:  # the next trip is tomorrow's, or the feed has the two overlap already
            return f"{block}: {_minutes(seconds - gap)} short of time after {self._clock(earlier)}"
        if gap < 0:
            late = f"{block}: arrives at {self._clock(earlier)}, {_minutes(-gap)} after its next trip leaves"
            return late + f", and needs {_minutes(seconds)} of layover" * (seconds > 0)
        kind = "break" if rule == "break_minutes" else "layover"
        return f"{block}: {_minutes(gap)} of {kind} at {self._clock(earlier)}, needs {_needed(seconds)}"

    def _connection(self, rule: str, earlier: int, later: int, seconds: int) -> str:
        feeder, onward = (earlier, later) if earlier % 2 == 0 else (later, earlier)
        gap = int(self._times[onward] - self._times[feeder])
        if feeder != earlier:
            fault = f"waits {_minutes(gap)}, at most {_figure(-seconds)}"
        else:
            fault = f"has {_minutes(gap)}, needs {_needed(seconds)}" if gap >= 0 else "is lost"
        kind = "The last connection" if rule == _CONNECTIONS[0] else "The timed connection"
        routes = " to ".join(self._routes[self._trip(each)] for each in (feeder, onward))
        return f"{kind} from route {routes} at {self._place(feeder)}, {self._clock(feeder)}, {fault} ({rule})"

    def _against_the_clock(self, rule: str, moment: int, short: int, *, late: bool) -> str:
        too = f"{_minutes(short)} too {'late' if late else 'early'}"
        block, at = f"Block {self._blocks[self._trip(moment)]}", f"at {self._clock(moment)}"
        if rule in TURNS:
            return f"{block}: {too} {at} for its work on another day"
        if rule in _BLOCK_ENDS:
            return f"{block}: {self._verb(moment)} {at}, {too} ({rule})"
        if rule == "max_span_loss":
            trip = f"Route {self._routes[self._trip(moment)]}: the {'first' if late else 'last'} trip"
            return f"{trip} leaves {self._place(moment)} {at}, {too} ({rule})"
        return f"{self._name(moment, 'Route')} {self._verb(moment)} {at}, {too} ({rule})"

    def _trip(self, moment: int) -> int:
        return int(self._network.calls.trip[moment // 2])

    def _name(self, moment: int, word: str = "route") -> str:
        """``route 12's 09:10``, by its start before it was moved."""
        trip = self._trip(moment)
        return f"{word} {self._routes[trip]}'s {short_clock(self._was[2 * self._network.first[trip] + 1])}"

    def _runs(self, moment: int) -> str:
        """``Run 104``, or blank if none is known to work the trip."""
        staffing = staffing_of(self._network)
        runs = staffing.run_ids[self._trip(moment)] if staffing else []
        return f"Run{'s' * (len(runs) > 1)} {' and '.join(runs)}" if runs else ""

    def _verb(self, moment: int) -> str:
        return "leaves" if moment % 2 else "arrives"

    def _place(self, moment: int) -> str:
        return str(self._stops[self._network.calls.stop[moment // 2]])

    def _clock(self, moment: int) -> str:
        return short_clock(self._times[moment])


def _stops_running(rule: str) -> bool:
    return rule in {*TURNS, *CREW_TURNS, *_CREW_MUSTS, _OCCUPANT} or rule.startswith(_BAYS)


def _minutes(seconds: int) -> str:
    figure = _figure(seconds) if not 0 < seconds < _TENTH else _needed(seconds)
    return f"{figure} minute" + "s" * (figure != "1")


def _figure(seconds: int) -> str:
    """In minutes, down to a tenth."""
    return f"{seconds // _TENTH / 10:g}"


def _needed(seconds: int) -> str:
    """Up to a tenth, so that it always reads as more than there is."""
    return _figure(seconds + _TENTH - 1)
