"""Feeder buses timed to each other and to a rail line, after Chowdhury (2000), chapter 3."""

from gtfsplan.models.intermodal._case import Case, Feeder, Group, Plan, Station
from gtfsplan.models.intermodal._costs import evaluate
from gtfsplan.models.intermodal._search import solve, tune

__all__ = ["Case", "Feeder", "Group", "Plan", "Station", "evaluate", "solve", "tune"]
