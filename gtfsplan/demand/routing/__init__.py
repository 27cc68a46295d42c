"""How riders choose their way through a timetable, and what becomes of them on the day."""

from gtfsplan.demand.routing.assignment import Assignment, assign
from gtfsplan.demand.routing.graph import MARGIN_SECONDS
from gtfsplan.demand.routing.router import Router
from gtfsplan.demand.routing.travel import NO_TRAVELS, Times, Travels

__all__ = [
    "MARGIN_SECONDS",
    "NO_TRAVELS",
    "Assignment",
    "Router",
    "Times",
    "Travels",
    "assign",
]
