"""What each proposal does, on days that played no part in choosing it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, Ints
from gtfsplan.demand import Demand
from gtfsplan.evaluate import Evaluator, Outcome
from gtfsplan.evaluate.incremental import Terms
from gtfsplan.evaluate.incremental.kernel import SECONDS
from gtfsplan.evaluate.incremental.terms import COUNTED, JOURNEY
from gtfsplan.network import Network
from gtfsplan.optimize.proposals.ledger import Entry, Ledger, build_layout
from gtfsplan.optimize.proposals.proposal import Proposal, Step, changed
from gtfsplan.optimize.retime import count_terms
from gtfsplan.optimize.search import tuning

NOTICEABLE_JOURNEY_MINUTES = 2.0
"""A journey that changes by no more than this is about the same."""
_MOST_SCALED = 2.0


class Effect(NamedTuple):
    """Of one proposal, given those ranked before it. All figures are for a day."""

    minutes_saved: float
    paid_minutes: float
    losers: pd.DataFrame
    """The ``riders`` who lose noticeably and their ``minutes``, by ``from_route`` and ``to_route``."""


def find_effects(
    evaluator: Evaluator, start: Network, network: Network, proposals: Sequence[Proposal]
) -> list[Effect]:
    """Price the proposals in turn by the evaluator's terms, scaled to add up to the judged `network`."""
    steps = sorted({each.step for each in proposals} - {Step.HOLDS})
    stages = [start, *(changed(start, proposals, step) for step in steps)]
    unheld = stages[-1] if len(network.holds.feeder) else network
    before, between, after = (evaluator.judge(each) for each in (start, unheld, network))
    effects = _by_terms(
        evaluator, stages, [[each for each in proposals if each.step == step] for step in steps], proposals
    )
    found, judged = (
        sum(effect.minutes_saved for effect in effects.values()),
        _rider_minutes(before) - _rider_minutes(between),
    )
    scale = judged / found if found and 1 / _MOST_SCALED <= judged / found <= _MOST_SCALED else 1
    holding = Effect(_rider_minutes(between) - _rider_minutes(after), 0.0, _no_losers())
    return [
        effects[each]._replace(minutes_saved=effects[each].minutes_saved * scale)
        if each in effects
        else holding
        for each in proposals
    ]


def _by_terms(
    evaluator: Evaluator, stages: list[Network], by_stage: list[list[Proposal]], order: Sequence[Proposal]
) -> dict[Proposal, Effect]:
    if not by_stage:
        return {}
    layout = build_layout(evaluator, stages, count_terms(stages[0], tuning.RANKING_TERMS))
    ledger, rows = Ledger(evaluator, layout, stages, "judge"), dict[Proposal, tuple[int, Ints]]()
    for stage, proposals in enumerate(by_stage, start=1):
        groups = ledger.with_followers(stage, [each.changes.trips for each in proposals])
        rows |= {each: (stage, trips) for each, trips in zip(proposals, groups, strict=True)}
    effects, reached = {}, np.zeros(len(layout.union.trips), np.int64)
    for proposal in (each for each in order if each in rows):
        stage, trips = rows[proposal]
        entry = ledger.quote(stage, trips[reached[trips] <= stage])  # an earlier stage would undo a later
        reached[entry.trips] = stage
        ledger.accept(entry)
        saved = -(entry.quote.added[:, SECONDS].sum() + entry.running) / 60
        effects[proposal] = Effect(
            float(saved), entry.paid / 60, _losers(evaluator.study.demand, layout.terms, entry)
        )
    return effects


def _losers(demand: Demand, terms: Terms, entry: Entry) -> pd.DataFrame:
    touched = terms.terms[entry.quote.terms]
    minutes: Floats = entry.quote.added[:, SECONDS] / 60
    worse = minutes > NOTICEABLE_JOURNEY_MINUTES * touched["riders"]
    touched, ends = touched[worse], {}
    for side, of_journey in zip(("from_route", "to_route"), demand.end_routes, strict=True):
        route = touched["row"].astype(np.int64)
        for kind, routes in ((JOURNEY, of_journey), (COUNTED, demand.counted[side].to_numpy())):
            route[touched["kind"] == kind] = routes[touched["row"][touched["kind"] == kind]]
        ends[side] = route
    table = pd.DataFrame({**ends, "riders": touched["riders"], "minutes": minutes[worse]})
    return (
        table.groupby(list(ends), as_index=False).sum().sort_values("minutes", ascending=False, kind="stable")
    )


def _no_losers() -> pd.DataFrame:
    return pd.DataFrame({"from_route": [], "to_route": [], "riders": [], "minutes": []})


def _rider_minutes(outcome: Outcome) -> float:
    return float(outcome.minutes.drop(columns="vehicle").mean().sum())
