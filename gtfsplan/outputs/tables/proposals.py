"""The table of proposals, and the times to key in."""

import numpy as np
import pandas as pd

from gtfsplan.feed.tables import renamed
from gtfsplan.network.names import route_labels
from gtfsplan.optimize.proposals import Proposal, serials
from gtfsplan.optimize.proposals.changes import routes_of, rows_of
from gtfsplan.optimize.proposals.effects import Effect
from gtfsplan.outputs.day import DayPlan, made_once
from gtfsplan.outputs.tables.changes import (
    block_names,
    kept_trips,
    moved_calls,
    proposal_ranks,
    slack_seconds,
)
from gtfsplan.outputs.tables.connections import rounded
from gtfsplan.outputs.tables.consequences import Consequences
from gtfsplan.outputs.tables.runs import touched_runs
from gtfsplan.outputs.words import amount
from gtfsplan.simulate.turns import following_trips
from gtfsplan.tabular import clocks

_COLUMNS = {
    "rank": int, "description": str, "needs": str, "edits": int, "trips": int,
    "minutes_saved": float, "kind": str,
    "routes": str, "riders_worse_off": float, "who_loses": str, "tight_connections": str, "blocks": str,
    "runs": str, "shortest_layover_minutes": float, "paid_minutes_added": float,
}  # fmt: skip
_GROUPS_NAMED, _LEAST_RIDERS = 2, 0.5


@made_once
def proposals_table(day: DayPlan) -> pd.DataFrame:
    """A row for each proposal, best first. Each one's figures are given those before it."""
    consequences = Consequences(day) if day.proposals else None
    rows = [
        {
            "rank": rank,
            "needs": ", ".join(map(str, needs)),
            **_about(day, proposal, effect),
            **_words(consequences, number, proposal),
        }
        for number, ((rank, needs, proposal), effect) in enumerate(
            zip(day.proposals, day.effects, strict=True)
        )
        if consequences
    ]
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    return rounded(
        table.assign(
            edits_so_far=table["edits"].cumsum(), minutes_saved_so_far=table["minutes_saved"].cumsum()
        )
    )


def _words(consequences: Consequences, number: int, proposal: Proposal) -> dict[str, str]:
    gambles = consequences.gambles(number)
    more = f", and {len(gambles) - 1} more" * (len(gambles) > 1)
    sentences = [
        proposal.action,
        "Today's timetable breaks a rule without it." * proposal.required,
        consequences.purpose(number),
        consequences.broken_pulses(proposal),
        f"Makes a gamble of {gambles[0]}{more}." if gambles else "",
    ]
    return {"description": " ".join(filter(None, sentences)), "tight_connections": "; ".join(gambles)}


def _about(day: DayPlan, proposal: Proposal, effect: Effect) -> dict[str, object]:
    network, labels, trips = day.network, route_labels(day.today).to_numpy(), proposal.changes.trips
    rows, following = rows_of(network, trips), following_trips(network)
    turns = np.r_[rows, network.column("previous")[rows]]
    turns = turns[(turns >= 0) & (following[turns] >= 0)]
    layovers = network.column("start")[following[turns]] - network.column("end")[turns]
    blocks = {
        name
        for each in (network, day.today)
        for name in block_names(each).array[rows_of(each, trips)].tolist()
    }
    first, last, riders, minutes = (
        effect.losers[name].to_numpy() for name in ("from_route", "to_route", "riders", "minutes")
    )
    losers = (
        f"route {' to '.join(dict.fromkeys(labels[[first[row], last[row]]]))}: "
        f"{amount(riders[row])} riders, {minutes[row] / riders[row]:.0f} min each"
        for row in np.flatnonzero(riders >= _LEAST_RIDERS)[:_GROUPS_NAMED]
    )
    return {
        "edits": proposal.edits,
        "trips": len(trips),
        "minutes_saved": effect.minutes_saved,
        "kind": proposal.step.name.lower(),
        "routes": ", ".join(labels[np.unique(routes_of(day.today, [proposal.changes]))]),
        "riders_worse_off": riders.sum(),
        "who_loses": "; ".join(losers),
        "blocks": ", ".join(sorted(blocks - {""})),
        "runs": ", ".join(touched_runs(day, trips)),
        "shortest_layover_minutes": layovers.min() / 60 if len(layovers) else np.nan,
        "paid_minutes_added": effect.paid_minutes,
    }


def times_table(day: DayPlan) -> pd.DataFrame:
    """A row for each timed call of a moved or new trip whose time is new, by route, direction and time."""
    today, network, was = day.today, day.network, kept_trips(day.today, day.network)
    calls, slack, old = network.calls, slack_seconds(today, network), today.calls.take(network.source)
    is_new = (was < 0)[calls.trip]
    rows = np.flatnonzero(
        (moved_calls(today, network) | is_new) & (calls.timed | (slack > 0)) & network.own[calls.trip]
    )
    trip = calls.trip[rows]
    trips, stops = (
        network.trips.iloc[trip].reset_index(drop=True),
        network.stops.iloc[calls.stop[rows]].reset_index(drop=True),
    )
    table = pd.DataFrame(
        {
            "proposal": proposal_ranks(day, serials(network))[trip],
            "service_id": trips["service_id"],
            "route_name": network.routes["name"].array[trips["route"].to_numpy()],
            "direction_id": trips["direction_id"],
            "trip_id": trips["trip_id"],
            "new_trip_id": renamed(trips["trip_id"], day.revised_ids),
            "stop_id": stops["stop_id"],
            "stop_name": stops["name"],
            "stop_sequence": calls.sequence[rows],
            "old_arrival": clocks(pd.Series(old.arrival[rows]).mask(is_new[rows])),
            "old_departure": clocks(pd.Series(old.departure[rows]).mask(is_new[rows])),
            "new_arrival": clocks(calls.arrival[rows]),
            "new_departure": clocks(calls.departure[rows]),
            "slack_minutes": (slack[rows] / 60).round(2),
            "timepoint": np.select([old.timepoint[rows], slack[rows] > 0], ["yes", "new"], "no"),
        }
    )
    return table.loc[trips.sort_values(["route", "direction_id", "start"], kind="stable").index]
