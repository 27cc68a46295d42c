"""Set one route's headway as a planner asks, without a search."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from gtfsplan.arrays import Bools
from gtfsplan.network import Network
from gtfsplan.optimize.headways.blocking import RefusedError
from gtfsplan.optimize.headways.choose import Headways
from gtfsplan.optimize.headways.draft import Draft, HeadwayProblem
from gtfsplan.optimize.headways.fleet import Fleet
from gtfsplan.optimize.headways.proposals import Trade, as_proposals
from gtfsplan.optimize.headways.services import Service, find_services
from gtfsplan.optimize.headways.stretches import Candidate, Option, Window, windows_within
from gtfsplan.optimize.proposals import Proposal
from gtfsplan.optimize.proposals.proposal import changed
from gtfsplan.optimize.rules import Scope

_MOST_PHASES = 40


def set_headway(
    scope: Scope,
    start: Network,
    earlier: Sequence[Proposal],
    route: int,
    hours: tuple[float, float],
    seconds: int,
    among: Bools | None = None,
) -> Headways:
    """One proposal that runs a route every so many `seconds`, on top of the `earlier` ones.

    The trips nearest to the two `hours` stay, as do any between them that have to. The phase is the most even
    one that finds vehicles. A note says if the kilometres allowed are exceeded. With `among`, only the
    directions that have one of those trips change.

    Raises:
        RefusedError: With the reason, as a clause.
    """
    network = changed(start, earlier)
    fleet = Fleet(scope, network)
    before = after = Draft.of(HeadwayProblem(fleet, start), [each.changes for each in earlier])
    services = (each for each in find_services(scope, network, fleet) if each.directions[0].route == route)
    if among is not None:
        services = (part for each in services for part in _only(each, among))
    parts = [(service, windows) for service in services for windows in windows_within(service, *hours)]
    parts = [part for part in parts if any(gap != seconds for each in part[1] for gap in each.gaps)]
    taken: list[Candidate] = []
    for service, windows in parts:
        option = Option(windows, (seconds,) * len(windows), None if service.balanced else (0,))
        if candidates := list(islice(option.candidates(), _MOST_PHASES)):
            after = _first_that_runs(before, taken, candidates)
            taken = [after.taken]
    if not taken:
        raise RefusedError(_why_none([each for _, windows in parts for each in windows], seconds))
    trade, beyond = Trade.between(before, after, 0), -after.spare_metres / 1000
    notes = (f"That is {beyond:,.0f} km a day more than max_extra_km_share allows.",) if beyond >= 0.5 else ()
    return Headways(
        as_proposals(before, [trade], earlier), replace(scope, gaps=(*scope.gaps, *trade.gap_rules)), notes
    )


def _only(service: Service, trips: Bools) -> list[Service]:
    """One direction of two cannot gain or lose trips, as its vehicles would not come back."""
    ways = [way for way in service.directions if trips[way.trips].any()]
    if len(ways) == len(service.directions):
        return [service]
    return [Service((way,), np.arange(len(way.trips)), balanced=False) for way in ways]


def _first_that_runs(draft: Draft, taken: list[Candidate], candidates: list[Candidate]) -> Draft:
    refusals = []
    for candidate in candidates:
        try:
            return draft.taking([*taken, candidate])
        except RefusedError as error:
            refusals.append(error)
    raise refusals[0]


def _why_none(windows: list[Window], seconds: int) -> str:
    if not windows:
        return "the route has that headway already, or no regular trips in those hours that may be replaced"
    ceiling = max(way.ceiling(first, last) for way, first, last in windows)
    if seconds > ceiling.seconds:
        return f"{ceiling.rule} allows at most {ceiling.seconds / 60:.0f} minutes"
    return "that headway does not fit between the trips that have to stay"
