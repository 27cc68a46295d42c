"""The config's ``[holding]`` table."""

from pydantic import Field, PositiveFloat

from gtfsplan.settings.base import Section


class HoldingSettings(Section):
    """How vehicles wait for late feeders."""

    margin_minutes: float = Field(3, ge=0, le=60)
    """How long a vehicle waits where transfers.txt marks a connection as timed, and in the table of policies."""
    drivers_see_forecasts: bool = False
    """Drivers are told when a feeder will not make it within the margin, and then leave at once."""
    stale_seconds: PositiveFloat = 90
    """Live holding ignores a snapshot or a trip's update that is older than this."""
