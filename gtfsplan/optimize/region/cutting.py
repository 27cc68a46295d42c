"""Cut some routes out of a day's study, with the riders and the other routes that their plan must heed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints, ranges
from gtfsplan.delays.learn import delays_of_some
from gtfsplan.demand import Demand
from gtfsplan.demand.flows import finished
from gtfsplan.demand.loads import sums
from gtfsplan.feed import Feed
from gtfsplan.network import Network
from gtfsplan.network.lines import find_lines
from gtfsplan.network.network import Crewed
from gtfsplan.optimize.edits import edit_price
from gtfsplan.optimize.rules import Scope
from gtfsplan.optimize.rules.allowances import Allowances
from gtfsplan.optimize.rules.selecting import meeting_calls
from gtfsplan.settings import Settings
from gtfsplan.settings.rules import MeetRule
from gtfsplan.simulate import Study

_AROUND = "another part of the region"
"""The feed that routes of other parts are said to be of. Like another operator's, they stay as they are."""


class Piece(NamedTuple):
    """Routes that are planned together. The first two are by route."""

    moving: Bools
    around: Bools
    """The routes that their riders also take."""
    journeys: Bools
    """The demand's rows whose riders choose their way within the piece. Others keep to today's trips."""

    def trips(self, today: Network) -> Ints:
        """The rows of the whole's trips that the piece has, in order."""
        return np.flatnonzero((self.moving | self.around)[today.column("route")])


def cut_scope(scope: Scope, piece: Piece, extra_vehicles: int) -> Scope:
    """The piece as if it were all that the agency ran."""
    study, trips = scope.study, piece.trips(scope.study.today)
    calls, today = calls_of(study.today, trips), _network(study.today, trips, piece.moving)
    own = Study(
        today,
        delays_of_some(study.delays, today, trips, calls),
        _demand(study.demand, today, piece, calls),
        _settings(study, today, extra_vehicles),
        study.seed,
    )
    whole = scope.allowed
    allowed = Allowances._make(each[calls if each is whole.max_slack else trips] for each in whole)
    return Scope(own, _feed(scope.feed, piece.moving), scope.dates, allowed.locking(today, ~today.own))


def calls_of(network: Network, trips: Ints) -> Ints:
    """These trips' calls, one trip after another."""
    return ranges(network.first[trips], network.last[trips] - network.first[trips] + 1)


def _network(today: Network, trips: Ints, moving: Bools) -> Network:
    some = today.with_trips(trips, 0 * trips)
    line, lines = find_lines(some.trips, some.calls)
    previous = pd.Index(trips).get_indexer(today.column("previous")[trips])
    feed = today.routes["feed"].mask(~moving & (today.routes["feed"] == ""), _AROUND)
    crewed = today.crewed and Crewed(
        today.crewed.crew, today.crewed.trips[moving[today.column("route")[today.crewed.trips.index]]]
    )
    if crewed:
        crewed = crewed._replace(
            trips=crewed.trips.assign(line=line[np.searchsorted(trips, crewed.trips.index)])
        )
    return replace(
        some,
        routes=today.routes.assign(feed=feed, part=0),
        lines=lines,
        trips=some.trips.assign(line=line, previous=previous, source=np.arange(len(trips))),
        source=np.arange(len(some.source)),
        crewed=crewed,
    )


def _demand(whole: Demand, today: Network, piece: Piece, calls: Ints) -> Demand:
    (parties, rides), route = whole.travels, whole.today.call_route
    aboard = sums(rides.party, piece.moving[route[rides.board]], len(parties.row)) > 0
    fixed = whole.ridership_of(aboard & ~piece.journeys[parties.row])
    flows = pd.concat([whole.counted, fixed.flows])
    ends = [flows[side].to_numpy(np.int64) for side in ("from_route", "to_route")]
    moving = piece.moving[today.call_route]
    return replace(
        whole,
        today=today,
        counted=finished(today, flows[piece.moving[ends[0]] | piece.moving[ends[1]]]),
        boardings=(whole.boardings + fixed.boardings)[calls] * moving,
        aboard=(whole.aboard + fixed.aboard)[calls] * moving,
        journeys=whole.journeys.take(piece.journeys),
        zones=(),
    )


def _settings(whole: Study, today: Network, extra_vehicles: int) -> Settings:
    """An edit costs the same throughout a region, and a rule on routes that it cannot move is left out."""
    settings = whole.settings
    meet = [each for each in settings.rules.meet if _is_ours(today, each)]
    rules = settings.rules.model_copy(update={"extra_vehicles": extra_vehicles, "meet": tuple(meet)})
    prices = settings.prices.model_copy(update={"edit": edit_price(whole)})
    return settings.model_copy(update={"rules": rules, "prices": prices})


def _is_ours(today: Network, rule: MeetRule) -> bool:
    sides = meeting_calls(today, today, rule, "")
    return all(map(len, sides)) and bool(today.own[today.calls.trip[np.concatenate(sides)]].any())


def _feed(feed: Feed, routes: Bools) -> Feed:
    """Only the trips of these routes, on any date, and the others of their blocks."""
    ours, block = routes[feed.trips["route"].to_numpy(np.int64)], feed.trips["block_id"]
    trips = feed.trips[ours | ((block != "") & block.isin(block[ours].unique()))].reset_index(drop=True)
    sizes = (trips["last"] - trips["first"] + 1).to_numpy(np.int64)
    calls = feed.calls.take(ranges(trips["first"].to_numpy(np.int64), sizes))
    ends = np.cumsum(sizes)
    return replace(
        feed,
        trips=trips.assign(first=ends - sizes, last=ends - 1),
        calls=calls._replace(trip=np.repeat(np.arange(len(trips)), sizes)),
    )
