"""Six published timed-transfer models, usable without a feed.

Each is a module with a `Case` of inputs, `solve(case)`, which returns a `Solution` with the best `Plan` of
each mode, and `evaluate(case, ...)`, which prices decisions of your own.
"""

from gtfsplan.models import dispatch, holding, intermodal, margin, slack, terminal
from gtfsplan.models._distribution import Distribution
from gtfsplan.models._solution import Solution

__all__ = ["Distribution", "Solution", "dispatch", "holding", "intermodal", "margin", "slack", "terminal"]
