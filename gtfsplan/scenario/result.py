"""A draft as a plan's result."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

from gtfsplan.api.revising import revised_result
from gtfsplan.errors import RuleConflictError
from gtfsplan.optimize.choice import Choice
from gtfsplan.outputs import PlanResult
from gtfsplan.scenario.basis import Basis
from gtfsplan.scenario.broken import BrokenRule, broken_rules
from gtfsplan.scenario.draft import Draft
from gtfsplan.scenario.listing import ranked_proposals

_RULES_LISTED = 5


def result_of(basis: Basis, draft: Draft, *, force: bool) -> PlanResult:
    """Write and judge the draft's feed. Without `force`, refuse one that cannot be run."""
    broken = broken_rules(draft)
    if (stopping := [rule for rule in broken if rule.stops_running]) and not force:
        raise RuleConflictError(
            f"This timetable cannot be run. {_listed(stopping)} Mend that with push() or undo(), or "
            "give force=True to have it all the same."
        )
    inputs = replace(basis.inputs, notes=deepcopy(basis.inputs.notes))
    if stopping:
        inputs.notes.warn(f"This timetable cannot be run. {_listed(stopping)}")
    if others := broken[len(stopping) :]:
        inputs.notes.warn(f"This timetable breaks rules of the config. {_listed(others)}")
    ranked = ranked_proposals(draft)
    choice = Choice(tuple(each.proposal for each in ranked), "" if ranked else "Nothing was changed.")
    return revised_result(
        inputs,
        lambda *_: (choice, ranked),
        keep_trips=basis.keep_trips,
        effective=basis.effective,
        list_holds=any(each.changes.holds for each in choice.proposals),
    )


def _listed(rules: Sequence[BrokenRule]) -> str:
    more = f" And {len(rules) - _RULES_LISTED} more." * (len(rules) > _RULES_LISTED)
    return " ".join(f"{rule}." for rule in rules[:_RULES_LISTED]) + more
