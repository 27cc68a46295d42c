"""What a timetable costs riders and the agency: in full on simulated days, or one edit at a time."""

from gtfsplan.evaluate.evaluator import Evaluator
from gtfsplan.evaluate.outcome import PARTS, Interval, Outcome, Punctuality, gain, per_rider

__all__ = ["PARTS", "Evaluator", "Interval", "Outcome", "Punctuality", "gain", "per_rider"]
