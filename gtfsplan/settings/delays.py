"""The config's ``[delays]`` table."""

from pydantic import Field, NonNegativeFloat

from gtfsplan.settings.base import Section


class DelaySettings(Section):
    """How running times are learned, and the standard that they are held to."""

    assumed_kept_share: float = Field(0.7, gt=0, le=1)
    """Without observations: the share of its lateness that a vehicle still has after running 5 minutes."""
    assumed_drift_seconds: float = 15
    """Without observations: the lateness that it gains on average in those 5 minutes."""
    assumed_variance_minutes2: NonNegativeFloat = 1.5
    """Without observations: the variance, in minutes squared, that its lateness gains in them."""
    assumed_start_delay_seconds: NonNegativeFloat = 30
    """Without observations: the mean of the exponential delay in leaving a trip's first stop."""
    assumed_max_early_seconds: NonNegativeFloat = 60
    """Without observations: the earliest that a vehicle leaves a stop where the timetable has no dwell."""
