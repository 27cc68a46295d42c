"""Trades as proposals: in a scheduler's words, and each with the others that it needs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from gtfsplan.evaluate import Evaluator
from gtfsplan.network import Network
from gtfsplan.network.names import route_labels
from gtfsplan.notes import counted
from gtfsplan.optimize.headways.draft import Draft
from gtfsplan.optimize.headways.services import usual_gap
from gtfsplan.optimize.headways.stretches import Stretch
from gtfsplan.optimize.proposals import Proposal, Step
from gtfsplan.optimize.proposals.changes import Changes, rows_of
from gtfsplan.optimize.proposals.doubts import Doubts
from gtfsplan.optimize.proposals.ledger import Ledger, build_layout
from gtfsplan.optimize.proposals.wording import name_hours, name_service
from gtfsplan.optimize.retime import count_terms
from gtfsplan.optimize.rules.headways import GapRule
from gtfsplan.tabular import short_clock

_DOUBTED_TERMS = 6
_NUMBERS = "no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"


class Trade(NamedTuple):
    """A step from one draft to the next. It keeps neither's timetable, which in a city is large.

    Attributes:
        touched: See `_touched`.
        grows: It takes more vehicles on some date.
        gap_rules: What its new headways have to keep when trips move.
    """

    proposal: Proposal
    touched: set[tuple[str, object]]
    grows: bool
    metres: float
    gap_rules: list[GapRule]

    @classmethod
    def between(cls, before: Draft, after: Draft, gain: float) -> "Trade":
        """The `gain` is that beyond its price."""
        network, changes = after.problem.fleet.network, after.changes[-1]
        stretches, timetables = after.taken[len(before.taken) :], (before.network, after.network)
        action = describe(network, stretches, timetables)
        return cls(
            Proposal(Step.HEADWAYS, action, len(stretches), changes, gain=gain),
            _touched(changes, *timetables),
            grows=bool((after.vehicles > before.vehicles).any()),
            metres=before.spare_metres - after.spare_metres,
            gap_rules=[
                GapRule(network.source[each.direction.calls], *each.span, each.ceiling) for each in stretches
            ],
        )


def as_proposals(first: Draft, trades: Sequence[Trade], earlier: Sequence[Proposal]) -> list[Proposal]:
    """A trade needs those before it that share a route, block or terminal, or that freed what it spends."""
    network, rules = first.network, first.problem.scope.study.settings.rules
    entangled = bool(rules.meet) or network.hubs["bays"].notna().any()
    touches = {each: _touched(each.changes, first.problem.start, network) for each in earlier}
    spare: dict[Proposal | None, float] = {None: first.spare_metres}
    for trade in trades:
        funders = set(_spend(spare, trade.metres))
        needs = (
            each
            for each, theirs in touches.items()
            if entangled or trade.grows or theirs & trade.touched or each in funders
        )
        proposal = replace(trade.proposal, needs=tuple(needs))
        touches[proposal], spare[proposal] = trade.touched, max(-trade.metres, 0)
    return list(touches)[len(earlier) :]


def without_doubts(
    evaluator: Evaluator, stages: Sequence[Network], proposals: list[Proposal]
) -> list[Proposal]:
    """Those that would also gain with other plausible riders and delays. They lead from stage to stage."""
    layout = build_layout(evaluator, stages, count_terms(stages[0], _DOUBTED_TERMS))
    ledger, doubts = Ledger(evaluator, layout, stages, "choose"), Doubts(evaluator, layout, stages)
    dropped: set[Proposal] = set()
    for proposal, rows in zip(
        proposals, ledger.with_followers(1, [each.changes.trips for each in proposals]), strict=True
    ):
        if dropped.isdisjoint(proposal.needs) and doubts.holds_up(entry := ledger.quote(1, rows)):
            ledger.accept(entry)
            doubts.accept(1, rows)
        else:
            dropped.add(proposal)
    return [each for each in proposals if each not in dropped]


def describe(
    network: Network, stretches: Sequence[Stretch], change: tuple[Network, Network] | None = None
) -> str:
    """Like "Route 7, 09:00 to 15:00: every 30 minutes instead of 35, with the same two buses".

    The stretches are of `network`. Vehicles are counted where the timetables before and after are given.
    """
    groups: list[list[Stretch]] = []
    for _, of_route in groupby(stretches, lambda each: each.direction.route):
        groups.append([])
        for each in of_route:
            if any(other.direction is each.direction for other in groups[-1]):
                groups.append([])
            groups[-1].append(each)
    return " ".join(_sentence(network, group, change) for group in groups)


def vehicles_on(network: Network, route: int, opens: float, closes: float) -> int:
    """The most on a route at once, short layovers included, as its trips start between two times."""
    own, previous = network.column("route") == route, network.column("previous")
    start, free = network.column("start"), network.column("end")
    follows = own & own[previous] & (previous >= 0) & (start - free[previous] < free - start)
    free[previous[follows]] = start[follows]
    moments = start[own & (opens <= start) & (start < closes)]
    busy = (start[own] <= moments[:, None]) & (moments[:, None] < np.maximum(free, start + 1)[own])
    return int(busy.sum(axis=1).max(initial=0))


def _spend(spare: dict[Proposal | None, float], metres: float) -> Iterator[Proposal | None]:
    """Take kilometres from those who have some left, first come first served, and name them."""
    for source, left in spare.items():
        if min(left, metres) > 0:
            spare[source], metres = max(left - metres, 0), metres - left
            yield source


def _touched(changes: Changes, before: Network, after: Network) -> set[tuple[str, object]]:
    """The routes, blocks and terminals of the trips that change; and whether a block starts or ends anew."""
    found: set[tuple[str, object]] = set()
    for network in before, after:
        rows = rows_of(network, changes.trips)
        block = network.trips["block_id"].to_numpy()[rows]
        ends = np.r_[network.first[rows[block == ""]], network.last[rows[block == ""]]]
        found |= {("route", each) for each in network.column("route")[rows].tolist()}
        found |= {("block", each) for each in block[block != ""]}
        found |= {
            ("terminal", each)
            for each in network.stops["terminal"].to_numpy()[network.calls.stop[ends]].tolist()
        }
        previous = network.column("previous")
        if ((block != "") & ((previous[rows] < 0) | ~np.isin(rows, previous))).any():
            found.add(("pull-outs", ""))
    return found


def _sentence(network: Network, group: list[Stretch], change: tuple[Network, Network] | None) -> str:
    lead, way = group[0], group[0].direction
    if all(len(each.times) < 2 and len(each.replaced) <= 1 + len(each.times) for each in group):
        trips = "; ".join(_single(network, each) for each in group)
        return f"Route {route_labels(network)[way.route]}: {trips}."
    name = name_service(network, [int(each.direction.trips[each.first]) for each in group])
    opens, closes = network.column("start")[way.trips[[lead.first, lead.last]]].tolist()
    gaps = way.gaps(lead.first, lead.last)
    usual, what = usual_gap(gaps), f"every {_minutes(lead.headway)} minutes"
    mostly = "mostly " * bool(usual and max(gaps) - min(gaps) > 60)
    before = _minutes(usual) if usual else f"{_minutes(min(gaps))} to {_minutes(max(gaps))}"
    what += " throughout" if usual == lead.headway else f" instead of {mostly}{before}"
    if lead.times and lead.times[0] - lead.span[0] != lead.headway:
        what += f", from the {short_clock(lead.starts[0])}"
    if lead.added:
        what += f", {counted(abs(lead.added), 'trip')} {'more' if lead.added > 0 else 'fewer'}"
        what += " each way" * (len(group) > 1)
    if change:
        # At first, the vehicles under way are still those of the old headway.
        settled = min([(opens + closes) // 2, *(lead.starts[-1:] or [opens])])
        what += _vehicles(
            network, way.route, *(vehicles_on(each, way.route, settled, closes) for each in change)
        )
    return f"{name}, {name_hours(min([opens, *lead.starts]), closes)}: {what}."


def _single(network: Network, stretch: Stretch) -> str:
    """Like "from Hillside, the 12:30 replaces the 12:15 and 12:45"."""
    first = network.first[stretch.direction.trips[(stretch.models or [stretch.first + 1])[0]]]
    origin = f"from {network.stops['name'].iat[network.calls.stop[first]]}"
    times = network.column("start")[stretch.replaced].tolist(), stretch.starts
    gone, new = (" and ".join(map(short_clock, each)) for each in times)
    if gone and new:
        return f"{origin}, the {new} replaces the {gone}"
    return f"add the {new} {origin}" if new else f"drop the {gone} {origin}"


def _vehicles(network: Network, route: int, had: int, has: int) -> str:
    kind = network.routes["route_type"].iat[route]
    noun = ("bus", "buses") if kind == 3 or kind // 100 == 7 else ("vehicle", "vehicles")
    before, after = (_NUMBERS[count] if count < len(_NUMBERS) else count for count in (had, has))
    if had == has:
        return f", with the same {noun[0] if has == 1 else f'{after} {noun[1]}'}" * bool(has)
    return f", with {after} {noun[has != 1]} instead of {before}" * bool(had and has)


def _minutes(seconds: int) -> str:
    return f"{round(seconds / 30) / 2:g}"
