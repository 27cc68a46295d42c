"""The step as a whole: find the candidates, search among them, and say what else was found."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from gtfsplan.errors import RuleConflictError
from gtfsplan.evaluate import Evaluator
from gtfsplan.network import Network
from gtfsplan.notes import Notes, log
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.edits import is_city
from gtfsplan.optimize.headways.draft import Draft, HeadwayProblem, RunsRefusedError
from gtfsplan.optimize.headways.fleet import Fleet
from gtfsplan.optimize.headways.pricing import Pricing, scaled
from gtfsplan.optimize.headways.proposals import as_proposals, describe, without_doubts
from gtfsplan.optimize.headways.pulses import propose_pulses, pulse_candidates
from gtfsplan.optimize.headways.search import HeadwaySearch
from gtfsplan.optimize.headways.services import Service, find_services
from gtfsplan.optimize.headways.stretches import is_pulse, list_options, overlap
from gtfsplan.optimize.headways.trades import Offer, shortage
from gtfsplan.optimize.proposals import Proposal
from gtfsplan.optimize.proposals.proposal import changed
from gtfsplan.optimize.retime import Search
from gtfsplan.optimize.rules import Scope, breaking
from gtfsplan.simulate import Actual, Study

_HUB_PERIODS = 4
"""The cases that are put to the models, at an effort of 1."""
_CITY_MINUTES = 20
_EXPLAINED, _EXAMINED = 2, 5
"""How many promising headways that were not possible are explained, and how many are looked at for that."""


class Headways(NamedTuple):
    """The proposals, best first; the scope under which they may be re-timed; and what else was found."""

    proposals: list[Proposal]
    scope: Scope
    notes: tuple[str, ...]


def choose_headways(
    evaluator: Evaluator,
    scope: Scope,
    start: Network,
    earlier: Sequence[Proposal],
    *,
    most: int | None,
    deadline: Deadline,
    notes: Notes,
) -> Headways:
    """At most `most` proposals of new headways, on top of `start` with the `earlier` proposals."""
    network, study = changed(start, earlier), scope.study
    fleet = Fleet(scope, network)
    services = _worth_trying(study, find_services(scope, network, fleet), notes)
    free = [each for each in services if not any(way.singular.all() for way in each.directions)]
    if not free or most == 0 or not deadline.seconds_left:
        return Headways([], scope, ())
    log.info("Trying new headways")
    actual = evaluator.run(network, "search")
    fleet.allow_for_delays(actual, ([way.trips for way in each.directions] for each in free))
    draft = Draft.of(HeadwayProblem(fleet, start), [each.changes for each in earlier])
    search = _search_of(evaluator, draft, services, actual, deadline)
    search.run(most)
    proposals = as_proposals(draft, search.trades, earlier)
    made = dict(zip(proposals, search.trades, strict=True))
    if study.demand.journeys_assumed:
        notes.assume("Journeys were estimated, so new headways only even out or align service, and cut none.")
        proposals = proposals and without_doubts(evaluator, [network, search.draft.network], proposals)
    scope = replace(scope, gaps=tuple(rule for each in proposals for rule in made[each].gap_rules))
    if proposals and not _can_be_retimed(evaluator, scope, changed(start, [*earlier, *proposals])):
        proposals = []
    return Headways(proposals, scope, tuple(_findings(search)))


def _in_brief(study: Study) -> bool:
    return is_city(study) and study.settings.search.effort <= 1


def _worth_trying(study: Study, services: Sequence[Service], notes: Notes) -> Sequence[Service]:
    """In a city, frequent services would take most of the time and gain least."""
    if not _in_brief(study):
        return services
    notes.assume(
        f"In so large a network, new headways were tried only for whole periods, on services that run less "
        f"often than every {_CITY_MINUTES} minutes. To try all, set search.effort above 1."
    )
    return [each for each in services if np.median(np.diff(each.directions[0].times)) > 60 * _CITY_MINUTES]


def _search_of(
    evaluator: Evaluator, draft: Draft, services: Sequence[Service], actual: Actual, deadline: Deadline
) -> HeadwaySearch:
    """With every option on offer in its plainest phase, and each of the models' pulses in several."""
    study, network = evaluator.study, draft.network
    pulses = list(propose_pulses(study, network, actual, services, scaled(_HUB_PERIODS, study.settings)))
    proposed = {(key.directions[0].route, each.headways[key]) for each in pulses for key in each.headways}
    ways = [way for service in services for way in service.directions if not way.singular.all()]
    search = HeadwaySearch(draft, Pricing(evaluator, network, actual, ways, proposed), deadline)
    for candidate in (each for pulse in pulses for each in pulse_candidates(network, pulse)):
        search.offer(candidate)
    for option in (
        each for service in services for each in list_options(service, study.settings, brief=_in_brief(study))
    ):
        unasked = (option.windows[0].direction.route, option.headways[0]) not in proposed
        sound = option._replace(added=(0,)) if study.demand.journeys_assumed and unasked else option
        search.offer(next(sound.candidates(), ()), sound)
    return search


def _can_be_retimed(evaluator: Evaluator, scope: Scope, network: Network) -> bool:
    """Where today's timetable breaks a rule, new trips may leave no way to mend it."""
    try:
        if breaking(scope.limits(network, scope.turns(network)), network).any():
            Search(evaluator, scope, network)
    except RuleConflictError:
        return False
    return True


def _findings(search: HeadwaySearch) -> Iterator[str]:
    """What one more vehicle would buy, and why the most promising headways left were not possible."""
    draft, prices = search.draft, search.draft.problem.scope.study.settings.prices
    left = sorted([*search.offers.values(), *search.refused], key=lambda each: each.cost)
    left = [each for each in left if each.cost < 0 and not (each.option or is_pulse(each.stretches))]
    left = [each for each in left if not overlap(each.stretches, draft.taken)]

    def notes(opening: str, offers: list[Offer]) -> Iterator[str]:
        for each in offers:
            reason = search.refused.get(each) or draft.refusal(each.stretches)
            further = f" for {each.needs.metres / 1000:,.0f} km more" * (each.needs.metres >= 1000)
            if reason and (minutes := -search.pricing.price(each.stretches)[0] / prices.waiting) > 0:
                saves = f"That would save riders about {minutes:,.0f} minutes a day{further}, but {reason}."
                yield f"{opening} {describe(draft.problem.fleet.network, each.stretches)} {saves}"

    one_short = [each for each in left if shortage(draft, each).vehicles == 1][:1]
    uncrewed = [each for each in left if isinstance(search.refused.get(each), RunsRefusedError)][:1]
    by_route: dict[int, Offer] = {}
    for each in *uncrewed, *one_short, *left:
        by_route.setdefault(each.stretches[0].direction.route, each)
    others = [each for each in by_route.values() if each not in one_short]
    yield from notes("One more vehicle would buy most on", one_short)
    yield from islice(notes("Also promising:", others[:_EXAMINED]), _EXPLAINED)
