"""Re-time the trips that the scheduler has neither changed nor locked."""

from dataclasses import dataclass, field, fields, replace

import numpy as np

from gtfsplan.arrays import Bools
from gtfsplan.evaluate import Evaluator
from gtfsplan.network import Network
from gtfsplan.notes import Notes
from gtfsplan.optimize.choice import Choice, Options
from gtfsplan.optimize.day import plan_day
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.rules import Limit, Scope
from gtfsplan.optimize.rules.limits import spare_seconds, times_of, trips_of
from gtfsplan.optimize.rules.operation.turns import Turns
from gtfsplan.scenario.draft import Draft


@dataclass(frozen=True, eq=False)
class _Around(Scope):
    """A scope that keeps a draft's rules too. What the scheduler has broken stays so, but gets no worse."""

    draft: Draft = field(kw_only=True)
    settled: Bools = field(kw_only=True)

    def limits(self, network: Network, turns: Turns) -> list[Limit]:
        times, settled = times_of(network), np.append(self.settled, False)

        def eased(limit: Limit) -> Limit:
            theirs = settled[trips_of(network, limit.earlier)] | settled[trips_of(network, limit.later)]
            return limit._replace(seconds=limit.seconds + theirs * spare_seconds(limit, times).clip(max=0))

        return [eased(limit) for limit in (*super().limits(network, turns), *self.draft.limits)]


def optimise_rest(draft: Draft, evaluator: Evaluator, deadline: Deadline) -> Choice:
    """Shifts and slack on top of the draft. Running times and headways stay as they are."""
    network, study = draft.network, draft.scope.study
    settled = draft.touched | draft.locked
    scope = draft.locking(settled)
    rules = study.settings.rules.model_copy(update={"fix_running_times": False})
    scope = replace(scope, study=replace(study, settings=study.settings.model_copy(update={"rules": rules})))
    around = _Around(
        **{each.name: getattr(scope, each.name) for each in fields(scope)}, draft=draft, settled=settled
    )
    return plan_day(evaluator, around, network, Options(keep_trips=True, hold_seconds=0), deadline, Notes())
