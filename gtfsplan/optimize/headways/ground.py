"""What stays the same while new headways are tried."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, Ints
from gtfsplan.network import Network
from gtfsplan.optimize.headways.calendars import find_calendars
from gtfsplan.optimize.headways.draft import Change, Draft, finish, timetable_of
from gtfsplan.optimize.headways.fleet import Fleet, find_fleet, first_draft
from gtfsplan.optimize.headways.lateness import Lateness, measure_lateness
from gtfsplan.optimize.headways.recovery import Recovery
from gtfsplan.optimize.headways.routes import route_limits
from gtfsplan.optimize.headways.ways import Ways, find_ways
from gtfsplan.optimize.rules import Scope


@dataclass(frozen=True, eq=False)
class Ground:
    """The day, its rules and its vehicles.

    Attributes:
        start: Today's timetable, perhaps with corrected running times. New trips are copies of its trips.
        retimed: The best plan with today's trips, which new headways have to beat.
        limits: The planner's, by route.
        spare_metres: How far new headways may add to the day's running.
    """

    scope: Scope
    start: Network
    retimed: Network
    limits: pd.DataFrame
    ways: Ways
    fleet: Fleet
    lateness: Lateness
    recovery: Recovery
    first_draft: Draft
    spare_metres: float

    @cached_property
    def seconds(self) -> Ints:
        """How long a copy of each trip takes."""
        return self.start.calls.arrival[self.start.last] - self.start.calls.departure[self.start.first]

    @cached_property
    def lead_in(self) -> Ints:
        """From its start to its way's shared stop."""
        return (
            self.start.calls.departure[self.ways.shared_call] - self.start.calls.departure[self.start.first]
        )

    @cached_property
    def line(self) -> Ints:
        """Each trip's line."""
        return self.start.column("line")

    @cached_property
    def peak_load(self) -> Floats:
        """The most riders aboard each of today's trips."""
        demand = self.scope.study.demand
        return np.maximum.reduceat(demand.aboard + demand.boardings, self.start.first)

    def added_metres(self, change: Change) -> float:
        """How much further vehicles run in service."""
        return float(self.ways.metres[change.laid.source].sum() - self.ways.metres[change.removed].sum())

    def timetable(self, draft: Draft) -> Network:
        """A draft's timetable, complete."""
        network = timetable_of(draft, self.start, self.retimed)
        return finish(draft, network, self.scope, self.fleet.duties.block_id)


def lay_ground(scope: Scope, start: Network, retimed: Network) -> Ground:
    """Study the day once."""
    study = scope.study
    limits, calendars = route_limits(study), find_calendars(scope)
    fleet = find_fleet(scope, calendars, limits["vehicle_type"])
    ways = find_ways(scope, retimed, calendars.of_trip, fleet.pool)
    kept = limits["keep"].to_numpy()[study.today.column("route")]
    ways = ways._replace(pinned=ways.pinned | kept, singular=ways.singular | kept)
    metres: Floats = ways.metres[calendars.of_trip >= 0]
    return Ground(
        scope=scope,
        start=start,
        retimed=retimed,
        limits=limits,
        ways=ways,
        fleet=fleet,
        lateness=measure_lateness(study, retimed),
        recovery=Recovery(study, start, ways.services),
        first_draft=first_draft(fleet, retimed, ways.shared_call),
        spare_metres=float(metres.sum()) * study.settings.rules.max_extra_km_share,
    )
