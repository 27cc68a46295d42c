"""How riders choose their way through a timetable, and what becomes of them on the day."""

from gtfsplan.demand.routing.assignment import Assignment, assign
from gtfsplan.demand.routing.graph import MARGIN_SECONDS, Graph, build_graph
from gtfsplan.demand.routing.travel import NO_TRAVELS, Times, Travels, travel

__all__ = [
    "MARGIN_SECONDS",
    "NO_TRAVELS",
    "Assignment",
    "Graph",
    "Times",
    "Travels",
    "assign",
    "build_graph",
    "travel",
]
