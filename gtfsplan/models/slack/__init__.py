"""Slack in the timetable of a loop, after Zhao, Dessouky and Bukkapatnam (2006)."""

from gtfsplan.models.slack._case import Case, Checkpoint, Plan
from gtfsplan.models.slack._delay import Delay, bounds, delay
from gtfsplan.models.slack._search import evaluate, solve
from gtfsplan.models.slack._simulation import simulate

__all__ = ["Case", "Checkpoint", "Delay", "Plan", "bounds", "delay", "evaluate", "simulate", "solve"]
