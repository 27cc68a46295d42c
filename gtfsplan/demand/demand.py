"""A day's riders."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.demand.flows import MEETING, Ridership, finished, meetings_between, summed
from gtfsplan.demand.journeys import NO_JOURNEYS, NO_PLACES, Journeys, Places
from gtfsplan.demand.routing import Assignment, Router, Travels, assign
from gtfsplan.demand.routing.advice import NEVER
from gtfsplan.demand.routing.reach import as_journeys
from gtfsplan.demand.routing.travel import Rides
from gtfsplan.demand.zones import Zones
from gtfsplan.network import Network
from gtfsplan.settings.demand import DemandSettings


@dataclass(frozen=True, eq=False)
class Demand:
    """Who travels on one service day: journeys, whose riders choose their way, and riders who cannot.

    Attributes:
        counted: Transfers whose path is fixed: ``from_route``, ``to_route``, ``from_stop``, ``to_stop`` (rows
            of the network's tables), ``from_direction_id``, ``to_direction_id`` (blank for any), ``start``,
            ``end`` (seconds; the feeder's arrival today lies in [start, end)), ``walk`` (seconds), ``hub``
            and ``passengers``.
        boardings: Riders known only by their trip, who begin at each call of today's timetable.
        aboard: Those who stay aboard through each call.
        journeys_assumed: The journeys were estimated.
        loads_assumed: No count lies behind `boardings` and `aboard`, nor behind the number of journeys.
        boardings_counted: Taps or counts say how many get on, so dwell can follow them.
        zones: Where the journeys start, for each GIS layer that was given.
    """

    today: Network
    settings: DemandSettings
    counted: pd.DataFrame
    boardings: Floats
    aboard: Floats
    journeys: Journeys = NO_JOURNEYS
    places: Places = NO_PLACES
    journeys_assumed: bool = False
    loads_assumed: bool = False
    boardings_counted: bool = False
    zones: tuple[Zones, ...] = ()

    @cached_property
    def travels(self) -> Travels:
        """The journeys on today's timetable, as it is printed."""
        return self.travels_on(self.today)

    @cached_property
    def assignment(self) -> Assignment:
        """The loads of `travels`."""
        return assign(self.travels, len(self.today.source))

    @cached_property
    def all_boardings(self) -> Floats:
        """Riders of both kinds who begin at each call of today's timetable."""
        return self.boardings + self.assignment.boardings

    @cached_property
    def end_routes(self) -> tuple[Ints, Ints]:
        """For each row of the journeys, a route that it begins on today, and one that it ends on."""
        (parties, rides), route = self.travels, self.today.call_route
        first, last = np.zeros((2, len(self.journeys.riders)), np.int64)
        first[parties.row[rides.party[::-1]]] = route[rides.board[::-1]]
        last[parties.row[rides.party]] = route[rides.alight]
        return first, last

    @cached_property
    def flows(self) -> pd.DataFrame:
        """All of today's transfers, with the columns of `counted`: those, and the journeys' by meeting."""
        if not len(self.journeys.riders):
            return self.counted
        chosen = summed(self._changes(self.assignment), MEETING).round({"passengers": 2})
        return finished(self.today, pd.concat([self.counted, chosen]))

    def travels_on(self, network: Network, journeys: Journeys | None = None) -> Travels:
        """The journeys, or others between the same places, on a timetable as it is printed."""
        journeys = self.journeys if journeys is None else journeys
        return Router(network, self.settings.transfer_penalty_minutes).travel(self.places, journeys)

    def assigned_to(self, network: Network) -> Assignment:
        """The journeys' loads on any timetable."""
        return (
            self.assignment
            if network is self.today
            else assign(self.travels_on(network), len(network.source))
        )

    def without(self, parties: Bools) -> tuple["Demand", Ridership]:
        """The demand less these parties of `travels`, and what they do today.

        The rest of their rows keep their own times of setting out. Those of them who have no way go too.
        """
        everyone = self.travels.parties
        stranded = (everyone.arrives >= NEVER) & np.isin(everyone.row, everyone.row[parties])
        journeys, _ = as_journeys(self.journeys, everyone, ~parties & ~stranded)
        return replace(self, journeys=journeys), self.ridership_of(parties)

    def ridership_of(self, parties: Bools) -> Ridership:
        """What these parties of `travels` do today."""
        rides = self.travels.rides
        theirs = np.flatnonzero(parties[rides.party])
        taken = self.travels._replace(rides=Rides._make(column[theirs] for column in rides))
        loads = assign(taken, len(self.today.source))
        return Ridership(self._changes(loads), loads.boardings, loads.aboard)

    def _changes(self, loads: Assignment) -> pd.DataFrame:
        feeder, departure = (loads.changes[side].to_numpy() for side in ("feeder", "departure"))
        time, how = self.today.calls.arrival[feeder], loads.changes
        return meetings_between(self.today, feeder, departure).assign(
            start=time, end=time + 1, walk=how["walk"], passengers=how["riders"]
        )
