"""What planning one day type produced."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats
from gtfsplan.delays import observed_days, observed_punctuality
from gtfsplan.feed import Kind
from gtfsplan.network import Network
from gtfsplan.simulate import Outcome, Study, draw_days, observed_transfers
from gtfsplan.simulate.trial import lay_trial

_DRAWN_CALLS = 3_000_000
"""How many calls to simulate, over all days, for maps and charts."""


class RouteStep(NamedTuple):
    """The best plan that touches only a few routes, judged on the same days as the whole plan."""

    routes: tuple[int, ...]
    """Rows of the network's routes."""
    outcome: Outcome


class Bound(NamedTuple):
    """The search's own cost a day: of today's timetable, of its answer, and what no answer can go below."""

    today: float
    found: float
    lower: float


class DemandCase(NamedTuple):
    """Today's timetable and the plan, judged with other plausible riders."""

    name: str
    before: Outcome
    after: Outcome


class Observed(NamedTuple):
    """What the archive saw on dates like this one."""

    dates: int
    flows: pd.DataFrame
    """As `Outcome.flows`, with the ``observations`` behind each row."""
    routes: pd.DataFrame
    """The ``departures`` seen at each route's timepoints, and how punctual they were."""


@dataclass(frozen=True, eq=False)
class DayPlan:
    """A revised timetable for one day type, and how it was judged.

    Attributes:
        study: Today's timetable, delays and demand.
        network: The revised timetable; today's own if nothing changes.
        before: How today's timetable runs.
        after: How the revised one runs on the same days.
        dates: The dates of the day type.
        retimed: How the best plan with today's trips runs, where new headways were tried.
        route_steps: Plans for ever more routes, the whole plan last.
        bound: How far from the best possible the search's answer can be.
        demand_cases: The gain under other demand, where the demand was estimated.
        unchanged_reason: Why the timetable comes back as it was, as a sentence.
        headways: The rows of headways.csv.
        running_times: The rows of running_times.csv.
        holds: The rows of holds.csv.
        revised_ids: The ids that trips have in the revised feed, where they had to be split.
        policies: How the revised timetable runs under each holding policy, the one to measure from first.
    """

    study: Study
    network: Network
    before: Outcome
    after: Outcome
    dates: frozenset[dt.date]
    retimed: Outcome | None = None
    route_steps: tuple[RouteStep, ...] = ()
    bound: Bound | None = None
    demand_cases: tuple[DemandCase, ...] = ()
    unchanged_reason: str = ""
    headways: pd.DataFrame | None = None
    running_times: pd.DataFrame | None = None
    holds: pd.DataFrame | None = None
    revised_ids: Mapping[str, str] = field(default_factory=dict)
    policies: Mapping[str, Outcome] = field(default_factory=dict)

    @property
    def today(self) -> Network:
        """Today's timetable."""
        return self.study.today

    @cached_property
    def observed(self) -> Observed | None:
        """How today's timetable really ran, if any date like this one was observed."""
        dates, arrival, departure = observed_days(self.study.delays)
        if not dates:
            return None
        flows = observed_transfers(self.study, arrival, departure)
        return Observed(len(dates), flows, observed_punctuality(self.study.delays))

    @cached_property
    def lateness(self) -> tuple[Floats, Floats]:
        """Seconds late by simulated day and call, before and after: on arrival, or on starting a trip."""
        count = int(np.clip(_DRAWN_CALLS // max(len(self.today.source), 1), 4, 200))
        days = draw_days(self.study, "judge", count)

        def late(network: Network) -> Floats:
            actual, first = lay_trial(self.study, network).run(days), network.first
            seconds = actual.arrival - network.calls.arrival.astype(np.float32)
            seconds[:, first] = actual.departure[:, first] - network.calls.departure[first]
            # A run that only promises a headway has no time to leave at: count what it loses on the way.
            unscheduled = network.column("kind") == Kind.HEADWAY_ONLY
            return np.asarray(seconds - (seconds[:, first] * unscheduled)[:, network.calls.trip])

        before = late(self.today)
        return before, before if self.network is self.today else late(self.network)
