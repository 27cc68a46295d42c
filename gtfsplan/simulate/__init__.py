"""Days of operation, and what they cost riders and the agency."""

from gtfsplan.simulate.outcome import PARTS, Interval, Outcome, Punctuality, gain, per_rider

__all__ = ["PARTS", "Interval", "Outcome", "Punctuality", "gain", "per_rider"]
