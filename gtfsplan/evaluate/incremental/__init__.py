"""The evaluator's cost as a sum of terms, so that an edit is priced by the few that it touches.

A term is a group of riders with the few paths that they might take. It reads only the mean time and the
spread of the arrivals and departures on those paths, which stand in for the simulated days.
"""

from gtfsplan.evaluate.incremental.build import build_terms
from gtfsplan.evaluate.incremental.moments import OFF, Moments, measure_moments, measure_times
from gtfsplan.evaluate.incremental.pricer import Pricer
from gtfsplan.evaluate.incremental.terms import Terms

__all__ = ["OFF", "Moments", "Pricer", "Terms", "build_terms", "measure_moments", "measure_times"]
