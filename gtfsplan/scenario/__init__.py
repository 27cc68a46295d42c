"""A timetable that a scheduler changes by hand, judged after each change."""

from gtfsplan.scenario.broken import BrokenRule
from gtfsplan.scenario.scenario import Evaluation, Scenario

__all__ = ["BrokenRule", "Evaluation", "Scenario"]
