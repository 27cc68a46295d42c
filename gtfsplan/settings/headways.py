"""The config's ``[headways]`` table. Headways are in minutes."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from gtfsplan.settings.base import Section
from gtfsplan.settings.rules import Names

_Headway = Annotated[float, Field(ge=1, le=720, multiple_of=0.5)]


class RouteHeadways(Section):
    """Other limits for some routes. A later entry overrides an earlier one."""

    routes: Names = Field(min_length=1)
    keep: bool | None = None
    """They keep today's trips, which may still be re-timed."""
    max_headway: _Headway | None = None
    capacity: PositiveFloat | None = None
    vehicle_type: str | None = None
    """Any name. No vehicle is newly passed between routes of different types."""


class HeadwaySettings(Section):
    """How new headways and blocks are chosen."""

    allowed_headways: tuple[_Headway, ...] = Field(
        default=(5, 6, 7.5, 10, 12, 15, 20, 30, 40, 45, 60, 90, 120), min_length=1
    )
    """A line may also keep today's."""
    max_headway: _Headway = 120
    """No new headway is longer. A line that is sparser today may stay so."""
    frequent_headway: NonNegativeFloat = 12
    """A line this frequent changes only as part of a pulse that pays."""
    capacity: PositiveFloat = 70
    """Riders in one vehicle. It limits a headway only where loads were counted."""
    max_lost_calls_share: float = Field(default=0.33, ge=0, le=1)
    """Of its calls in a day, the most that a stop may lose."""
    routes: tuple[RouteHeadways, ...] = ()
