"""What planning one day type produced."""

import datetime as dt
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Concatenate, NamedTuple, ParamSpec

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, Ints
from gtfsplan.delays import observed_days, observed_punctuality
from gtfsplan.evaluate import Evaluator, Outcome
from gtfsplan.evaluate.ranges import Ranges, find_ranges
from gtfsplan.feed import Kind
from gtfsplan.network import Network
from gtfsplan.optimize.proposals.effects import Effect
from gtfsplan.optimize.proposals.stored import Ranked
from gtfsplan.simulate import Study, observed_transfers

_Options = ParamSpec("_Options")


class RouteStep(NamedTuple):
    """The best plan that touches only a few routes, and today's timetable on the same days."""

    routes: tuple[int, ...]
    """Rows of the network's routes."""
    before: Outcome
    after: Outcome


class Bound(NamedTuple):
    """The search's own cost a day, of today's timetable and of its answer. `lower` is always 0."""

    today: float
    found: float
    lower: float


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
        evaluator: Has today's timetable, delays and demand.
        network: The revised timetable; today's own if nothing changes.
        dates: The dates of the day type.
        proposals: What makes the revised timetable, best first; and their `effects`.
        earlier_ranks: By trip id, the proposals of earlier days that changed a trip that this day shares.
        retimed: How the best plan with today's trips runs, where new headways were tried.
        route_steps: Plans for ever more routes, the whole plan last.
        bound: The search's own costs.
        unchanged_reason: Why the timetable comes back as it was, as a sentence.
        headway_notes: What one more vehicle would buy, and why promising headways were not possible.
        running_times: The rows of running_times.csv.
        holds: The rows of holds.csv.
        revised_ids: The ids that trips have in the revised feed, where they had to be split.
        policies: How the revised timetable runs under each holding policy, the one to measure from first.
    """

    evaluator: Evaluator
    network: Network
    dates: frozenset[dt.date]
    proposals: tuple[Ranked, ...] = ()
    effects: tuple[Effect, ...] = ()
    earlier_ranks: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    retimed: Outcome | None = None
    route_steps: tuple[RouteStep, ...] = ()
    bound: Bound | None = None
    unchanged_reason: str = ""
    headway_notes: tuple[str, ...] = ()
    running_times: pd.DataFrame | None = None
    holds: pd.DataFrame | None = None
    revised_ids: Mapping[str, str] = field(default_factory=dict)
    policies: Mapping[str, Outcome] = field(default_factory=dict)

    @property
    def study(self) -> Study:
        """Today's timetable, delays and demand."""
        return self.evaluator.study

    @property
    def before(self) -> Outcome:
        """How today's timetable runs."""
        return self.evaluator.judge(self.today)

    @property
    def after(self) -> Outcome:
        """How the revised one runs on the same days."""
        return self.evaluator.judge(self.network)

    @property
    def today(self) -> Network:
        """Today's timetable."""
        return self.study.today

    @cached_property
    def ranges(self) -> Ranges:
        """What the revised timetable saves, and how surely."""
        return find_ranges(self.evaluator, self.network)

    @cached_property
    def observed(self) -> Observed | None:
        """How today's timetable really ran, if any date like this one was observed."""
        dates, arrival, departure = observed_days(self.study.delays)
        if not dates:
            return None
        flows = observed_transfers(self.study, arrival, departure)
        return Observed(len(dates), flows, observed_punctuality(self.study.delays))

    def lateness(self, network: Network, calls: Ints) -> Floats:
        """Seconds late by simulated day at some calls of either timetable: on arrival, or on starting."""
        actual = self.evaluator.run(network, "judge")
        return _late(network, actual.arrival, actual.departure, calls)

    @cached_property
    def mean_lateness(self) -> list[Floats]:
        """The mean of `lateness` at every call, before and after."""

        def mean(network: Network) -> Floats:
            actual = self.evaluator.run(network, "judge")
            arrival, departure = (
                each.mean(axis=0, dtype=float) for each in (actual.arrival, actual.departure)
            )
            return _late(network, arrival, departure, np.arange(len(network.source)))

        return [mean(self.today), mean(self.network)]

    @cached_property
    def _tables(self) -> dict[Hashable, pd.DataFrame]:
        return {}


def made_once(
    make: Callable[Concatenate[DayPlan, _Options], pd.DataFrame],
) -> Callable[Concatenate[DayPlan, _Options], pd.DataFrame]:
    """Keep a table that several outputs show with its day. Each caller gets a copy to change."""

    @wraps(make)
    def table(day: DayPlan, /, *args: _Options.args, **options: _Options.kwargs) -> pd.DataFrame:
        tables, key = day._tables, (make, repr(args), repr(options))  # noqa: SLF001
        if key not in tables:
            tables[key] = make(day, *args, **options)
        return tables[key].copy(deep=False)

    return table


def _late(network: Network, arrival: Floats, departure: Floats, calls: Ints) -> Floats:
    """Seconds late at some calls, from the times of all, whose last axis is the call."""
    trip = network.calls.trip[calls]
    first = network.first[trip]
    start = departure[..., first] - network.calls.departure[first]
    seconds = np.where(calls == first, start, arrival[..., calls] - network.calls.arrival[calls])
    # A run that only promises a headway has no time to leave at: count what it loses on the way.
    return np.asarray(seconds - start * (network.column("kind")[trip] == Kind.HEADWAY_ONLY))
