"""A hold reviewed as feeders approach, and dwell at stops, after Chowdhury (2000), chapters 4 and 5."""

from gtfsplan.models.dispatch._case import Case, Checkpoint, Feeder, Plan, Review
from gtfsplan.models.dispatch._dwell import Service, Stop, serve
from gtfsplan.models.dispatch._hold import evaluate, later, remaining, solve

__all__ = [
    "Case",
    "Checkpoint",
    "Feeder",
    "Plan",
    "Review",
    "Service",
    "Stop",
    "evaluate",
    "later",
    "remaining",
    "serve",
    "solve",
]
