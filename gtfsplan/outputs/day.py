"""What planning one day type produced."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from gtfsplan.network import Network
from gtfsplan.simulate import Outcome, Study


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

    @property
    def today(self) -> Network:
        """Today's timetable."""
        return self.study.today
