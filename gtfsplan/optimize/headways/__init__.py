"""New headways, with the vehicles that the agency has."""

from collections.abc import Sequence
from typing import NamedTuple

from gtfsplan.evaluate import Evaluator
from gtfsplan.network import Network
from gtfsplan.notes import Notes
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.proposals import Proposal
from gtfsplan.optimize.rules import Scope


class Headways(NamedTuple):
    """The proposals, best first; the scope under which they may be re-timed; and what else was found."""

    proposals: list[Proposal]
    scope: Scope
    notes: tuple[str, ...]


def choose_headways(
    evaluator: Evaluator,
    scope: Scope,
    start: Network,
    earlier: Sequence[Proposal],
    *,
    most: int | None,
    deadline: Deadline,
    notes: Notes,
) -> Headways:
    """At most `most` proposals of new headways, on top of `start` with the `earlier` proposals."""
    return Headways([], scope, ())
