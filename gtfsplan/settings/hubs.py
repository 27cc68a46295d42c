"""The config's ``[network]`` table and its ``[[hubs]]``."""

from pathlib import Path

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, field_validator

from gtfsplan.settings.base import Section
from gtfsplan.settings.times import TimeOfDay


class EmptyRun(Section):
    """How long a vehicle takes between two terminals without riders; both ways, unless each is given."""

    from_stop: str
    to_stop: str
    minutes: NonNegativeFloat


class NetworkSettings(Section):
    """How hubs, walks, periods and empty runs are found."""

    hub_radius_metres: NonNegativeFloat = 200
    """Stops this near a busier stop are one hub with it."""
    walk_speed: PositiveFloat = 1.2
    """Metres a second, in a straight line."""
    change_seconds: NonNegativeInt = 30
    """What a change takes besides the walk."""
    period_starts: tuple[TimeOfDay, ...] = (9 * 3600, 15 * 3600, 19 * 3600)
    """Where the day is cut into periods."""
    hub_layer: Path | None = None
    """A GIS file of points: the hubs, in place of those found in the feed."""
    empty_speed_kmh: PositiveFloat = 30
    """In a straight line, for empty runs that `empty_runs` does not list."""
    empty_runs: tuple[EmptyRun, ...] = ()
    part_trips: PositiveInt = 15_000
    """A day with more trips is cut into parts of up to about so many, where they barely touch."""

    @field_validator("period_starts")
    @classmethod
    def _in_order(cls, starts: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(starts)))


class Hub(Section):
    """The planner's word on one hub. The hubs that its stops belong to become one."""

    stops: tuple[str, ...] = Field(min_length=1)
    """Ids or names of stops or stations."""
    name: str = ""
    exclude: bool = False
    """Leave transfers here out of the plan."""
    walk_minutes: NonNegativeFloat | None = None
    """The whole time that any change here takes, in place of transfers.txt and the distance."""
    bays: PositiveInt | None = None
    """The most vehicles that may stand here at once."""
