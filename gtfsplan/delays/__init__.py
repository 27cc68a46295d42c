"""How long vehicles really take, learned or assumed."""

from gtfsplan.delays.days import Days
from gtfsplan.delays.durations import segment_delays, trip_times
from gtfsplan.delays.learn import learn_delays
from gtfsplan.delays.model import Delays
from gtfsplan.delays.observed import EARLY_SECONDS, LATE_SECONDS, observed_days, observed_punctuality
from gtfsplan.delays.standard import Band, bands

__all__ = [
    "EARLY_SECONDS",
    "LATE_SECONDS",
    "Band",
    "Days",
    "Delays",
    "bands",
    "learn_delays",
    "observed_days",
    "observed_punctuality",
    "segment_delays",
    "trip_times",
]
