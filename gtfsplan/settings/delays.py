"""The config's ``[delays]`` table."""

from pydantic import Field, NonNegativeFloat, PositiveInt, field_validator

from gtfsplan.settings.base import Section


class DelaySettings(Section):
    """How running times are learned, and the standard that they are held to."""

    timepoint_percentile: float = Field(default=40, gt=0, lt=100)
    """Running times are set so that this percentage of trips reach a timepoint before they are due."""
    layover_percentile: float = Field(default=90, gt=0, lt=100)
    """Running time plus layover should cover this percentage of trips."""
    min_trips: PositiveInt = 10
    """A running time is corrected only on at least this many observed trips..."""
    min_days: PositiveInt = 3
    """...over at least this many dates."""
    max_days: PositiveInt = 60
    """Delays are learned from no more than this many dates, the archive's latest."""

    on_time_share: float | None = None
    """Without observations: today's share of departures on time, to which assumed delays are scaled."""
    # Each of the next four holds for every mode if it is given. Otherwise each mode has its own.
    assumed_kept_share: float | None = Field(default=None, gt=0, le=1)
    """Without observations: the share of its lateness that a vehicle still has after running 5 minutes."""
    assumed_drift_seconds: float | None = None
    """Without observations: the lateness that it gains on average in those 5 minutes."""
    assumed_variance_minutes2: NonNegativeFloat | None = None
    """Without observations: the variance, in minutes squared, that its lateness gains in them."""
    assumed_start_delay_seconds: NonNegativeFloat | None = None
    """Without observations: the mean of the exponential delay in leaving a trip's first stop."""
    assumed_max_early_seconds: NonNegativeFloat = 60
    """Without observations: the earliest that a vehicle leaves a stop where the timetable has no dwell."""

    @field_validator("on_time_share")
    @classmethod
    def _is_a_share(cls, share: float | None) -> float | None:
        if share is not None and not 0 < share <= 1:
            raise ValueError("must be above 0 and at most 1: write 0.75 for 75%")
        return share
