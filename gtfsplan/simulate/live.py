"""Hold or go, for the vehicles that are about to leave a hub."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.feed import Feed, clock, day_start
from gtfsplan.network.describe import describe_calls
from gtfsplan.network.rows import network_rows
from gtfsplan.realtime import Snapshot
from gtfsplan.simulate.connections import build_connections
from gtfsplan.simulate.dispatch import Expected, best_hold, chance_by
from gtfsplan.simulate.hold_costs import build_hold_costs, recovery_at
from gtfsplan.simulate.policies import holds_in_force
from gtfsplan.simulate.study import Study

_STILL_THERE_SECONDS = 30
"""How long after its forecast departure a vehicle may still be at the stop."""
_SURELY_IN_SECONDS = 600
"""A feeder that was due this long ago and is no longer reported has finished its trip."""
_FORECAST_ERROR_SECONDS = 120
"""How much longer than timetabled a vehicle that has just left a stop may be expected to take to the next."""
_WORTH_ASKING_SECONDS = 6
_LIKELY = 0.05


class State(IntEnum):
    """What a snapshot says of a call."""

    FORECAST = 0
    PASSED = 1
    MISSING = 2
    STALE = 3
    CANCELLED = 4


_NO_FORECAST = {
    State.MISSING: "No live data for {}.",
    State.STALE: "The live data for {} is stale.",
    State.CANCELLED: "The call of {} is cancelled.",
}


class Seen(NamedTuple):
    """A snapshot by call, in seconds of the service day. Unknown times are the scheduled ones."""

    state: Ints
    arrival: Floats
    departure: Floats
    measured: Floats


class Order(NamedTuple):
    """A row of `Advice.vehicles`."""

    service_date: str
    hub: str
    stop_name: str
    route_name: str
    headsign: str
    departure: str
    expected: str
    route_id: str
    trip_id: str
    stop_id: str
    decision: str = "go"
    reason: str = ""
    hold_until: str = ""
    for_routes: str = ""
    for_trip_ids: str = ""
    rider_minutes_saved: float = 0.0


class Adviser:
    """Advises on any snapshot of one service day, from the hold costs of all its connections."""

    def __init__(self, study: Study, feed: Feed, may_hold: Bools, max_seconds: float) -> None:
        today = study.today
        self._study, self._max_seconds = study, max_seconds
        self._midnight = day_start(today.date, feed.timezone)
        self._costs = build_hold_costs(study, today, may_hold)
        timed = holds_in_force(study, today, build_connections(study.demand.counted, today, today))
        margins = pd.Series(timed.margin, pd.MultiIndex.from_arrays([timed.feeder, timed.departure]))
        onward = self._costs.call[self._costs.departure]
        margins = margins.reindex(pd.MultiIndex.from_arrays([self._costs.feeder, onward]))
        self._promised_until = today.calls.departure[onward] + margins.to_numpy(float)  # NaN unless timed
        self._orders = self._blank_orders()
        self._feeding = describe_calls(today, self._costs.feeder)
        # What to add to a call of the feed's, by its trip, to get the day's.
        self._offset = (
            np.append(today.first, np.nan)[network_rows(feed, today)] - feed.trips["first"].to_numpy()
        )

    def advise(self, snapshot: Snapshot) -> list[Order]:
        """An order for each vehicle that riders change to and that is about to leave."""
        costs, now = self._costs, snapshot.time - self._midnight
        seen = self._see(snapshot, now)
        leaves, ahead = seen.departure[costs.call], 60 * self._study.settings.holding.ahead_minutes
        soon = (leaves >= now - _STILL_THERE_SECONDS) & (leaves <= now + ahead)
        soon &= ~np.isin(seen.state[costs.call], [State.PASSED, State.CANCELLED])
        expected = self._expect(seen, now)
        return [
            self._decide(row, seen, expected, max(leaves[row], now)) for row in np.flatnonzero(soon).tolist()
        ]

    def _see(self, snapshot: Snapshot, now: float) -> Seen:
        today, rows = self._study.today, snapshot.forecasts
        rows = rows[(rows["service_date"] == f"{today.date:%Y%m%d}") & ~np.isnan(self._offset[rows["trip"]])]
        call = (rows["call"] + self._offset[rows["trip"]]).to_numpy(np.int64)
        late_in, late_out = rows["arrival_delay"].fillna(rows["departure_delay"]), rows["departure_delay"]
        measured = rows["measured"].fillna(snapshot.time) - self._midnight
        calls, late_later = today.calls, late_in.groupby(rows["trip"]).bfill()
        # Producers drop the stops that a vehicle has passed, but some also leave out stops still to come.
        dropped = ~(rows["reported"] | late_in.notna()).groupby(rows["trip"]).cummax()
        passed = dropped & (calls.departure[call] + late_later <= now + _FORECAST_ERROR_SECONDS)
        stale = now - measured > self._study.settings.holding.stale_seconds
        states = {
            State.CANCELLED: rows["cancelled"] | rows["skipped"],
            State.STALE: stale,
            State.PASSED: passed,
            State.MISSING: late_in.isna(),
        }
        seen = Seen(
            np.where(calls.departure < now - _SURELY_IN_SECONDS, State.PASSED, State.MISSING),
            *np.array([calls.arrival, calls.departure, calls.arrival], float),
        )
        seen.state[call], seen.measured[call] = np.select(list(states.values()), list(states)), measured
        # Riders may still be walking over from a feeder that has passed, about as late as it is now.
        seen.arrival[call] += late_later.fillna(0)
        seen.departure[call] += late_out.fillna(late_in).fillna(0)
        return seen._replace(
            arrival=np.where(seen.state == State.PASSED, np.minimum(seen.arrival, now), seen.arrival)
        )

    def _expect(self, seen: Seen, now: float) -> Expected:
        """The agency's forecast, as unsure as vehicles are over so long a run. Nobody waits without one."""
        feeder, walk = self._costs.feeder, self._costs.walk
        known, arrival = seen.state[feeder] <= State.PASSED, seen.arrival[feeder]
        to_run = np.where(known & (arrival > now), arrival - seen.measured[feeder], 0)
        variance = recovery_at(self._study, self._study.today, feeder).over(to_run).variance
        return Expected(np.where(known, arrival + walk, now), np.sqrt(variance), now + walk)

    def _blank_orders(self) -> list[Order]:
        today, call = self._study.today, self._costs.call
        table = describe_calls(today, call)
        table = table.assign(
            service_date=today.date.isoformat(),
            hub=np.where(
                today.call_hub[call] >= 0,
                np.append(today.hubs["name"], "")[today.call_hub[call]],
                table["stop_name"],
            ),
            departure=[clock(time) for time in self._costs.due.tolist()],
            expected="",
        )
        return [Order(**row) for row in table.filter(Order._fields).to_dict("records")]

    def _decide(self, row: int, seen: Seen, expected: Expected, leaves: float) -> Order:
        costs, order = self._costs, self._orders[row]._replace(expected=clock(round(max(leaves, 0))))
        if (state := seen.state[costs.call[row]]) != State.FORECAST:
            return order._replace(reason=_NO_FORECAST[state].format("this vehicle"))
        feeders = np.arange(costs.start[row], costs.start[row + 1])
        limit, overdue = float(costs.due[row] + self._max_seconds - leaves), expected.mean[feeders] - leaves
        promised = (overdue > 0) & (overdue <= np.minimum(self._promised_until[feeders] - leaves, limit))
        span = float(overdue[promised].max(initial=0)), limit
        hold, saved = best_hold(costs, expected, row, float(leaves), span, release=True)
        if_gone, if_held = (
            np.array([chance_by(expected, each, float(time)) for each in feeders.tolist()])
            for time in (leaves, leaves + hold)
        )
        helped = feeders[promised | (if_held - if_gone > _LIKELY)]
        if not (promised.any() or (saved >= _WORTH_ASKING_SECONDS and len(helped))):
            return order._replace(reason=self._why_go(feeders[if_gone < 1 / 2], feeders, seen))
        aboard = clock(round(max(expected.mean[helped].max(), leaves)))
        timed = "It is a timed transfer. " if promised.any() else ""
        return order._replace(
            decision="hold",
            reason=f"{timed}Riders are expected by {aboard}; leave once they are aboard.",
            hold_until=clock(round(leaves + hold)),
            for_routes=self._routes(helped),
            for_trip_ids=", ".join(self._feeding["trip_id"].iloc[helped]),
            rider_minutes_saved=round(saved / 60, 1),
        )

    def _why_go(self, late: Ints, feeders: Ints, seen: Seen) -> str:
        reasons = [f"Waiting for {self._routes(late)} costs too much."] if len(late) else []
        for state, words in _NO_FORECAST.items():
            if len(rows := feeders[seen.state[self._costs.feeder[feeders]] == state]):
                reasons.append(words.format(self._routes(rows)))
        return " ".join(reasons) or "Feeders are in time."

    def _routes(self, feeders: Ints) -> str:
        names = self._feeding["route_name"].iloc[feeders].unique()
        return f"route{'s' * (len(names) > 1)} {', '.join(names)}"


def order_table(orders: list[Order]) -> pd.DataFrame:
    """The orders of one or more advisers, holds first and then by time."""
    orders = sorted(orders, key=lambda order: (order.decision != "hold", order.service_date, order.expected))
    return pd.DataFrame(orders, columns=list(Order._fields)).astype(Order.__annotations__)
