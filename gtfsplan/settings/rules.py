"""The config's ``[rules]`` table: what a plan may and may not do. Durations are in minutes."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, NonNegativeInt, PositiveInt, model_validator

from gtfsplan.settings.base import Section
from gtfsplan.settings.times import TimeOfDay

Names = Annotated[tuple[str, ...], BeforeValidator(lambda one: [one] if isinstance(one, str | int) else one)]
"""One id or public name, or a list of them."""

_Shift = Annotated[int, Field(ge=0, le=120)]
_Slack = Annotated[int, Field(ge=0, le=30)]


class _Timed(Section):
    between: tuple[TimeOfDay, TimeOfDay] | None = None

    @model_validator(mode="after")
    def _forwards(self) -> Self:
        if self.between and self.between[0] > self.between[1]:
            raise ValueError('between must run forwards; write a time after midnight like "25:30"')
        return self


class Selection(_Timed):
    """Trips that fit everything given: `stops` that they call at, and `between` as they start today."""

    routes: Names = ()
    trips: Names = ()
    agencies: Names = ()
    stops: Names = ()
    direction: str | None = None


class TripRule(Selection):
    """Other limits for some trips. A later rule overrides an earlier one."""

    locked: bool | None = None
    """Their riders count, but nothing about them changes."""
    counted: bool | None = None
    """False locks them and leaves their transfers out of the plan."""
    max_shift: _Shift | None = None
    max_slack: _Slack | None = None
    """With `stops`, this holds at those stops alone."""
    min_layover: NonNegativeFloat | None = None
    """After each of them. Unlike the network's, it must hold even where today's layover is shorter."""


class ArriveRule(Selection):
    """Trips that must reach `stop` by a given time."""

    stop: str
    by: TimeOfDay


class MeetRule(_Timed):
    """Each arrival of one route at a hub, `between` two times today, must be met by another route."""

    from_route: str
    to_route: str
    at: str
    """The hub's name, or a stop of it."""
    max_wait: NonNegativeFloat
    """After the walk."""
    from_direction: str | None = None
    to_direction: str | None = None


class Rules(Section):
    """Limits on the whole network, then on parts of it."""

    max_shift: _Shift = 15
    max_slack: _Slack = 5
    min_layover: NonNegativeFloat = 3
    layover_share: float = Field(default=0.1, ge=0, le=1)
    break_minutes: NonNegativeFloat = 30
    clock_face: bool = True
    max_span_loss: NonNegativeFloat = 5
    keep_last_connections: bool = True
    keep_timed_transfers: bool = True
    keep_missed_share: bool | None = None
    """The share of missed connections does not rise. Unless given, this holds where edits have a price."""
    max_block_shift: NonNegativeFloat = 15
    extra_vehicles: NonNegativeInt = 0
    fix_running_times: bool = True
    max_extra_km_share: NonNegativeFloat = 0.02
    move_rail: bool = False
    max_changed_routes: PositiveInt | None = None
    trips: tuple[TripRule, ...] = ()
    meet: tuple[MeetRule, ...] = ()
    arrive: tuple[ArriveRule, ...] = ()
