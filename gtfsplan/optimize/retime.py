"""Choose departure times and hub slack for a given set of trips."""

from gtfsplan.network import Network
from gtfsplan.optimize.rules import Scope
from gtfsplan.optimize.rules.end_dwell import fit_end_dwell
from gtfsplan.optimize.search.anneal import Effort, anneal
from gtfsplan.optimize.search.legs import moved
from gtfsplan.optimize.search.patterns import find_patterns, T
from gtfsplan.optimize.search.problem import lay_problem


def retime(scope: Scope, start: Network, *, effort: float = 1, seconds: float | None = None) -> Network:
    """The best timetable found by moving the trips of `start`, which may be other than today's."""
    study = scope.study
    turns = scope.turns(start)
    problem, room = lay_problem(
        study, start, scope.limits(start, turns), scope.allowed.max_slack[start.source]
    )
    patterns = find_patterns(start, problem, study.demand.flows)
    offsets = anneal(problem, patterns, room.start, Effort(int(effort * T("work", 4e7)), seconds), study.seed)
    locked = scope.allowed.locked[start.column("source")]
    return fit_end_dwell(moved(start, problem.legs, offsets), turns, locked)
