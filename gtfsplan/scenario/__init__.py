"""A timetable that a scheduler changes by hand, judged after each change."""

from gtfsplan.scenario.broken import BrokenRule
from gtfsplan.scenario.evaluation import Evaluation
from gtfsplan.scenario.scenario import Scenario

__all__ = ["BrokenRule", "Evaluation", "Scenario"]
