"""The config's ``[holding]`` table."""

from pydantic import Field, PositiveFloat

from gtfsplan.settings.base import Section


class HoldingSettings(Section):
    """How vehicles wait for late feeders."""

    margin_minutes: float = Field(default=3, ge=0, le=60)
    """How long a vehicle waits where transfers.txt marks a connection as timed; also for ``--policies``."""
    drivers_see_forecasts: bool = False
    """Drivers are told when a feeder will not make it within the margin, and then leave at once."""
    stale_seconds: PositiveFloat = 90
    """Live holding ignores a snapshot or a trip's update that is older than this."""
    ahead_minutes: float = Field(default=5, ge=0, le=60)
    """Live holding advises the vehicles that are expected to leave within this time."""
    poll_seconds: PositiveFloat = 30
    """How often ``hold --watch`` asks for a snapshot."""
    timeout_seconds: PositiveFloat = 10
    """How long the server has to send one."""
    api_key_header: str = Field(default="x-api-key", pattern=r"^[A-Za-z0-9_-]+$")
    """The header that carries the GTFSPLAN_API_KEY variable, unless the URL has ``{key}`` in its place."""
