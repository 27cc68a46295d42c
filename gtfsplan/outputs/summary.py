"""The figures of a run: what summary.json holds."""

import datetime as dt
import math
from dataclasses import asdict, dataclass
from typing import Any

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Figures:
    """How a timetable runs on a mean day."""

    transfer_wait_minutes: float
    """A transferring rider's mean wait after the walk, each capped at 90."""
    missed_share: float
    """Of transferring riders, those who miss the departure that the timetable offers them."""
    long_wait_share: float
    """Of transferring riders, those who wait over 20 minutes."""
    transfers: float
    on_time_share: float
    """Departures from timepoints at most 1 minute early and 5 minutes late."""
    vehicles: int
    vehicle_hours: float
    cost: float
    minutes: dict[str, float]
    """The paid minutes, and the riders' origin waiting, riding, sitting, transferring and walking."""
    paid_hours: float
    """Blocks from start to end, layovers included."""
    journeys: float | None
    """Riders a day; None where no journeys are known, as are the next two."""
    journey_minutes: float | None
    """Their mean time from wanting to set out to arriving."""
    changing_journey_minutes: float | None
    """The same, on the journeys on which most riders change vehicles today."""


@dataclass(frozen=True)
class Saving:
    """A saving with its range: 95% of the simulated days' luck, widened for assumed riders and lateness."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class HubFigures:
    """Transfers at one hub on a mean day."""

    name: str
    riders: float
    wait_minutes_before: float
    wait_minutes_after: float
    missed_share_before: float
    missed_share_after: float
    rider_minutes_saved: float


@dataclass(frozen=True)
class ConnectionFigures:
    """Transfers from one route to another at one hub on a mean day."""

    hub: str
    from_route: str
    to_route: str
    riders: float
    wait_minutes_before: float
    wait_minutes_after: float
    rider_minutes_saved: float


@dataclass(frozen=True)
class ObservedFigures:
    """How today's timetable really ran. A figure is None where nothing was seen."""

    dates: int
    connections: int
    transfer_wait_minutes: float | None
    missed_share: float | None
    departures: int
    on_time_share: float | None


@dataclass(frozen=True)
class Variant:
    """The gain with fewer routes changed, with other riders, or with another holding policy."""

    name: str
    routes: tuple[str, ...]
    wait_minutes_before: float
    wait_minutes_after: float
    missed_share_after: float
    on_time_share_after: float
    cost_saved: Saving


@dataclass(frozen=True)
class ProposalFigures:
    """One proposal. Its figures are for a day, given the proposals before it."""

    rank: int
    description: str
    needs: tuple[int, ...]
    edits: int
    trips: int
    minutes_saved: float
    riders_worse_off: float
    paid_minutes_added: float


@dataclass(frozen=True)
class JourneyFigures:
    """Journeys that begin on one route today and end on another, or on the same."""

    from_route: str
    to_route: str
    riders: float
    minutes_before: float
    minutes_after: float


@dataclass(frozen=True)
class GroupFigures:
    """Journeys on a mean day by one group of residents, by those outside it, or by ``everyone``."""

    group: str
    people: float
    """In the zones where journeys start."""
    riders: float
    journey_minutes_before: float
    """NaN, and null in JSON, for a group without riders; likewise the next two."""
    journey_minutes_after: float
    journey_minutes_saved: float
    rider_minutes_saved: float
    riders_better_off: float
    """Those whose mean journey gets over 2 minutes shorter."""
    riders_worse_off: float


@dataclass(frozen=True)
class DaySummary:
    """One day type, before and after."""

    date: dt.date
    dates: tuple[dt.date, ...]
    simulated_days: int
    demand_assumed: bool
    delays_assumed: bool
    observed: ObservedFigures | None
    before: Figures
    after: Figures
    retimed_only: Figures | None
    """The best plan with today's trips, where new headways were tried."""
    cost_saved: Saving
    transfer_minutes_saved: Saving
    trips: dict[str, int]
    """How many there are ``today``, and how many are ``moved``, ``added``, ``removed`` or ``reblocked``."""
    holds: int
    """Departures that newly wait for a late feeder."""
    changed_routes: tuple[str, ...]
    hubs: tuple[HubFigures, ...]
    """Those that have transfers, the greatest saving first."""
    better_off_share: float
    """Of transferring riders, those whose connection's mean wait falls by over a minute."""
    worse_off_share: float
    winners: tuple[ConnectionFigures, ...]
    """The ten connections that gain most."""
    losers: tuple[ConnectionFigures, ...]
    policies: tuple[Variant, ...]
    fewer_routes: tuple[Variant, ...]
    other_demand: tuple[Variant, ...]
    search: dict[str, float] | None
    """The search's own cost ``today``, of the plan that it ``found``, and ``lower``, which is always 0."""
    unchanged_reason: str
    proposals: tuple[ProposalFigures, ...]
    edit_price: float
    rider_minutes_saved: Saving
    """By all riders, in a day."""
    journey_minutes_saved: Saving | None
    """On one journey."""
    journeys_better_off_share: float
    """Of riders, those whose mean journey gets over 2 minutes shorter."""
    journeys_worse_off_share: float
    journey_losers: tuple[JourneyFigures, ...]
    """The ten that lose most."""
    headway_notes: tuple[str, ...]
    groups: tuple[GroupFigures, ...] = ()
    """Empty unless a GIS layer counts groups of residents."""


@dataclass(frozen=True)
class Summary:
    """What a run found. `before` and `after` are means over the dates of all its day types.

    An audit changes nothing, so its `after` is its `before`.
    """

    format_version: int
    command: str
    before: Figures
    after: Figures
    days: tuple[DaySummary, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values for JSON, with ISO dates and four decimals."""
        return dict(_plain(asdict(self)))


def _plain(value: Any) -> Any:
    match value:
        case dict():
            return {key: _plain(item) for key, item in value.items()}
        case tuple():
            return [_plain(item) for item in value]
        case dt.date():
            return value.isoformat()
        case float():
            return round(float(value), 4) + 0.0 if math.isfinite(value) else None
    return value
