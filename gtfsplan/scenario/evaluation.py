"""A draft's figures against today's."""

from dataclasses import dataclass
from typing import NamedTuple

from gtfsplan.evaluate import gain
from gtfsplan.evaluate.outcome import Interval
from gtfsplan.feed import day_type
from gtfsplan.network.counterparts import as_compared
from gtfsplan.optimize.proposals import timetable_of
from gtfsplan.outputs import DayPlan
from gtfsplan.outputs.summarise import figures_of
from gtfsplan.outputs.summary import Figures, Saving
from gtfsplan.scenario.basis import Basis
from gtfsplan.scenario.broken import BrokenRule, broken_rules
from gtfsplan.scenario.draft import Draft


@dataclass(frozen=True)
class Evaluation:
    """A scenario against today, on the same simulated days.

    Attributes:
        before: Today's figures, as in summary.json; `after` has the scenario's.
        cost_saved: A day, with the 95% range of the simulated days' luck; likewise `rider_minutes_saved`.
        broken: The rules that it breaks, those that stop it from running first.
    """

    before: Figures
    after: Figures
    cost_saved: Saving
    rider_minutes_saved: Saving
    broken: tuple[BrokenRule, ...]

    @property
    def can_run(self) -> bool:
        """Whether the agency's vehicles and crews can work the timetable."""
        return not any(rule.stops_running for rule in self.broken)

    def __str__(self) -> str:
        before, after, saved = self.before, self.after, self.rider_minutes_saved
        lines = [
            f"Rider-minutes saved a day: {saved.mean:,.0f} ({saved.low:,.0f} to {saved.high:,.0f})",
            before.journeys
            and f"Minutes a journey: {before.journey_minutes:.2f} -> {after.journey_minutes:.2f}",
            f"Transfer wait: {before.transfer_wait_minutes:.1f} -> {after.transfer_wait_minutes:.1f} min",
            f"Missed connections: {before.missed_share:.1%} -> {after.missed_share:.1%}",
            f"Vehicles: {before.vehicles} -> {after.vehicles}",
            f"Paid hours: {before.paid_hours:.1f} -> {after.paid_hours:.1f}",
            *(f"Broken: {rule}" for rule in self.broken),
            any(rule.can_push for rule in self.broken) and "push() moves the later trips along.",
        ]
        return "\n".join(line for line in lines if isinstance(line, str))


class Judged(NamedTuple):
    """A draft, how it ran on the simulated days, and the figures of that."""

    draft: Draft
    day: DayPlan
    evaluation: Evaluation


def judge(basis: Basis, draft: Draft, last: Judged | None) -> Judged:
    """Run a draft through the simulated days. Today's figures are taken from the `last` one judged."""
    network = as_compared(draft.today, timetable_of(draft.scope, draft.today, draft.proposals))
    day = DayPlan(basis.evaluator, network, day_type(basis.inputs.feed, draft.today.date))
    minutes = (day.before.minutes - day.after.minutes).drop(columns="vehicle").sum(axis=1)
    evaluation = Evaluation(
        last.evaluation.before if last else figures_of([(day, day.before)]),
        figures_of([(day, day.after)]),
        Saving(*gain(day.before, day.after)),
        Saving(*Interval.of(minutes.to_numpy())),
        broken_rules(draft),
    )
    return Judged(draft, day, evaluation)
