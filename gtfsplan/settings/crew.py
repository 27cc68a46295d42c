"""The config's ``[crew]`` table: the rules for drivers' runs. Durations are in minutes."""

from typing import Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from gtfsplan.settings.base import Section
from gtfsplan.settings.rules import Names


class CrewSettings(Section):
    """How runs are read, and how far they may change. It has no effect without runs."""

    break_events: Names = ("break", "meal", "lunch")
    """An ``event_type`` that holds one of these words, in any case, is a break."""
    layover_events: Names = ("layover", "recovery")
    """Likewise for waiting, which may shrink. Any other event keeps its length."""
    min_break: PositiveFloat = 30
    """The shortest gap that can be a break without an event that says so."""
    long_break: PositiveFloat | None = None
    """A longer break may shrink to this."""
    max_paid_break: NonNegativeFloat = 60
    change_minutes: NonNegativeFloat = 5
    """To take over a vehicle, besides the walk to it."""
    max_relief_wait: NonNegativeFloat = 0
    """How much longer than today a vehicle may stand between two drivers."""
    max_spread_growth: NonNegativeFloat = 15
    max_spread: PositiveFloat | None = None
    max_driving: PositiveFloat | None = None
    """From the first departure to the last arrival between breaks."""

    @model_validator(mode="after")
    def _breaks_stay_breaks(self) -> Self:
        if self.long_break is not None and self.long_break < self.min_break:
            raise ValueError("long_break must be at least min_break")
        return self
