"""Hold or go, for the vehicles that are about to leave a hub."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.feed import Feed, clock, day_start
from gtfsplan.network.describe import describe_calls
from gtfsplan.realtime import Snapshot
from gtfsplan.simulate.connections import lay_connections
from gtfsplan.simulate.dispatch import Expected, best_hold, chance_by
from gtfsplan.simulate.policies import holds_in_force
from gtfsplan.simulate.riders import lay_riders
from gtfsplan.simulate.stakes import lay_stakes, recovery_at
from gtfsplan.simulate.study import Study

COLUMNS = (
    *("decision", "hub", "stop_name", "route_name", "headsign", "departure", "expected", "hold_until"),
    *(
        "for_routes",
        "rider_minutes_saved",
        "reason",
        "service_date",
        "route_id",
        "trip_id",
        "stop_id",
        "for_trip_ids",
    ),
)
_STILL_THERE_SECONDS = 30
"""How long after its forecast departure a vehicle may still be at the stop."""
_SURELY_IN_SECONDS = 600
"""A feeder that was due this long ago and is no longer reported has finished its trip."""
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
    """A snapshot by call, in seconds of the service day. Times without a forecast are the scheduled ones."""

    state: Ints
    arrival: Floats
    departure: Floats
    measured: Floats


class Desk:
    """A dispatcher's desk for one service day: the stakes of every connection, ready for any snapshot."""

    def __init__(self, study: Study, feed: Feed, may_hold: Bools, max_seconds: float) -> None:
        today = study.today
        self._study, self._max_seconds = study, max_seconds
        self._midnight = day_start(today.date, feed.timezone)
        riders, connections = (
            lay_riders(study.demand, today, today),
            lay_connections(study.demand, today, today),
        )
        self._stakes = lay_stakes(study, today, riders, connections, may_hold)
        timed = holds_in_force(study, today, connections)
        margins = pd.Series(timed.margin, pd.MultiIndex.from_arrays([timed.feeder, timed.departure]))
        onward = self._stakes.call[self._stakes.departure]
        margins = margins.reindex(pd.MultiIndex.from_arrays([self._stakes.feeder, onward]))
        self._promised_until = today.calls.departure[onward] + margins.to_numpy(float)  # NaN unless timed
        self._leaving = describe_calls(today, self._stakes.call)
        self._feeding = describe_calls(today, self._stakes.feeder)
        # What to add to a call of the feed's, by its trip, to get the day's.
        runs = feed.trips["service_id"].isin(feed.calendar.services_on(today.date)).to_numpy()
        self._offset = np.full(len(runs), np.nan)
        self._offset[runs] = today.first[: runs.sum()] - feed.trips["first"].to_numpy()[runs]

    def advise(self, snapshot: Snapshot) -> list[dict[str, object]]:
        """A row of `COLUMNS` for each vehicle that riders change to and that is about to leave."""
        stakes, now = self._stakes, snapshot.time - self._midnight
        seen = self._see(snapshot, now)
        leaves, ahead = seen.departure[stakes.call], 60 * self._study.settings.holding.ahead_minutes
        soon = (leaves >= now - _STILL_THERE_SECONDS) & (leaves <= now + ahead)
        soon &= ~np.isin(seen.state[stakes.call], [State.PASSED, State.CANCELLED])
        expected = self._expect(seen, now)
        return [
            self._identify(row, leaves[row]) | self._decide(row, seen, expected, max(leaves[row], now))
            for row in np.flatnonzero(soon).tolist()
        ]

    def _see(self, snapshot: Snapshot, now: float) -> Seen:
        today, rows = self._study.today, snapshot.forecasts
        rows = rows[(rows["service_date"] == f"{today.date:%Y%m%d}") & ~np.isnan(self._offset[rows["trip"]])]
        call = (rows["call"] + self._offset[rows["trip"]]).to_numpy(np.int64)
        late_in, late_out = rows["arrival_delay"].fillna(rows["departure_delay"]), rows["departure_delay"]
        measured = rows["measured"].fillna(snapshot.time) - self._midnight
        # Producers drop the stops that a vehicle has passed.
        told = late_in.notna().groupby(rows["trip"])
        passed = ~told.cummax() & told.transform("any")
        stale = now - measured > self._study.settings.holding.stale_seconds
        states = {
            State.CANCELLED: rows["cancelled"] | rows["skipped"],
            State.PASSED: passed,
            State.MISSING: late_in.isna(),
            State.STALE: stale,
        }
        calls = today.calls
        seen = Seen(
            np.full(len(calls.trip), State.MISSING),
            *np.array([calls.arrival, calls.departure, calls.arrival], float),
        )
        seen.state[call], seen.measured[call] = np.select(list(states.values()), list(states)), measured
        seen.arrival[call] += late_in.fillna(0)
        seen.departure[call] += late_out.fillna(late_in).fillna(0)
        seen.state[(seen.state == State.MISSING) & (calls.departure < now - _SURELY_IN_SECONDS)] = (
            State.PASSED
        )
        return seen

    def _expect(self, seen: Seen, now: float) -> Expected:
        """The agency's forecast, as unsure as vehicles are over so long a run. Nobody waits without one."""
        feeder, walk = self._stakes.feeder, self._stakes.walk
        known, arrival = seen.state[feeder] == State.FORECAST, seen.arrival[feeder]
        to_run = np.where(known & (arrival > now), arrival - seen.measured[feeder], 0)
        variance = recovery_at(self._study, self._study.today, feeder).over(to_run).variance
        return Expected(np.where(known, arrival + walk, now), np.sqrt(variance), now + walk)

    def _identify(self, row: int, leaves: float) -> dict[str, object]:
        today, vehicle = self._study.today, self._leaving.iloc[row]
        hub = today.call_hub[self._stakes.call[row]]
        return {
            **vehicle[["stop_name", "route_name", "headsign", "route_id", "trip_id", "stop_id"]],
            "hub": today.hubs["name"].iloc[hub] if hub >= 0 else vehicle["stop_name"],
            "departure": clock(int(self._stakes.due[row])),
            "expected": clock(round(max(leaves, 0))),
            "service_date": today.date.isoformat(),
        }

    def _decide(self, row: int, seen: Seen, expected: Expected, leaves: float) -> dict[str, object]:
        stakes = self._stakes
        if (state := seen.state[stakes.call[row]]) != State.FORECAST:
            return _go(_NO_FORECAST[state].format("this vehicle"))
        feeders = np.arange(stakes.start[row], stakes.start[row + 1])
        limit, overdue = float(stakes.due[row] + self._max_seconds - leaves), expected.mean[feeders] - leaves
        promised = (overdue > 0) & (overdue <= np.minimum(self._promised_until[feeders] - leaves, limit))
        span = float(overdue[promised].max(initial=0)), limit
        hold, saved = best_hold(stakes, expected, row, float(leaves), span, release=True)
        if_gone, if_held = (
            np.array([chance_by(expected, each, float(time)) for each in feeders.tolist()])
            for time in (leaves, leaves + hold)
        )
        helped = feeders[promised | (if_held - if_gone > _LIKELY)]
        if promised.any() or (saved >= _WORTH_ASKING_SECONDS and len(helped)):
            aboard = clock(round(max(expected.mean[helped].max(), leaves)))
            return {
                "decision": "hold",
                "hold_until": clock(round(leaves + hold)),
                "for_routes": self._routes(helped),
                "for_trip_ids": ", ".join(self._feeding["trip_id"].iloc[helped]),
                "rider_minutes_saved": round(saved / 60, 1),
                "reason": "It is a timed transfer. " * bool(promised.any())
                + f"Riders are expected by {aboard}; leave once they are aboard.",
            }
        return _go(self._why_go(feeders[if_gone < 1 / 2], feeders, seen))

    def _why_go(self, late: Ints, feeders: Ints, seen: Seen) -> str:
        reasons = [f"Waiting for {self._routes(late)} costs too much."] if len(late) else []
        for state, words in _NO_FORECAST.items():
            if len(rows := feeders[seen.state[self._stakes.feeder[feeders]] == state]):
                reasons.append(words.format(self._routes(rows)))
        return " ".join(reasons) or "Feeders are in time."

    def _routes(self, feeders: Ints) -> str:
        names = self._feeding["route_name"].iloc[feeders].unique()
        return f"route{'s' * (len(names) > 1)} {', '.join(names)}"


def advice_table(rows: list[dict[str, object]]) -> pd.DataFrame:
    """The rows of one or more desks, holds first and then by time."""
    table = pd.DataFrame(rows, columns=list(COLUMNS)).astype(
        dict.fromkeys(COLUMNS, str) | {"rider_minutes_saved": float}
    )
    return table.sort_values(
        ["decision", "service_date", "expected"],
        ascending=[False, True, True],
        kind="stable",
        ignore_index=True,
    )


def _go(reason: str) -> dict[str, object]:
    blank = dict.fromkeys(("hold_until", "for_routes", "for_trip_ids"), "")
    return {"decision": "go", **blank, "rider_minutes_saved": 0.0, "reason": reason}
