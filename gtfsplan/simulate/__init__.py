"""Days of operation, and what they cost riders and the agency."""

from gtfsplan.simulate.connections import observed_transfers
from gtfsplan.simulate.judge import judge
from gtfsplan.simulate.operate import Actual, operate
from gtfsplan.simulate.outcome import PARTS, Interval, Outcome, Punctuality, gain, per_rider
from gtfsplan.simulate.policies import note_advertised_holds
from gtfsplan.simulate.study import Study, draw_days

__all__ = [
    "PARTS",
    "Actual",
    "Interval",
    "Outcome",
    "Punctuality",
    "Study",
    "draw_days",
    "gain",
    "judge",
    "note_advertised_holds",
    "observed_transfers",
    "operate",
    "per_rider",
]
