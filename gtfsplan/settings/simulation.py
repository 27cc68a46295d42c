"""The config's ``[simulation]`` table."""

from pydantic import Field

from gtfsplan.settings.base import Section


class SimulationSettings(Section):
    """How timetables are judged."""

    days: int | None = Field(default=None, ge=2, le=100_000)
    """Days to simulate. Unless given: 400 for a small network, falling to 40 for a large one."""
    boarding_seconds: float = Field(default=3, ge=0, le=60)
    """What each boarding rider adds to a vehicle's dwell, where boardings were counted; 0 turns it off."""
