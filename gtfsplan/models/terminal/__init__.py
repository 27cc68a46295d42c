"""Headways and slack for the routes of one terminal, after Lee and Schonfeld (1992)."""

from gtfsplan.models.terminal._case import Case, Plan, Route
from gtfsplan.models.terminal._costs import evaluate
from gtfsplan.models.terminal._search import solve

__all__ = ["Case", "Plan", "Route", "evaluate", "solve"]
