"""A plan as a ranked list of proposals, any of which can be taken together with those that it needs."""

from gtfsplan.optimize.proposals.changes import Changes, changes_between, serials, with_changes
from gtfsplan.optimize.proposals.proposal import Proposal, Step, timetable_of

__all__ = ["Changes", "Proposal", "Step", "changes_between", "serials", "timetable_of", "with_changes"]
