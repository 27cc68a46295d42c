"""From judged days to their summary."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from gtfsplan.notes import Notes, counted
from gtfsplan.outputs.changes import changes_table
from gtfsplan.outputs.connections import hubs_table
from gtfsplan.outputs.day import DayPlan
from gtfsplan.outputs.summary import FORMAT_VERSION, DaySummary, Figures, HubFigures, Saving, Summary, Variant
from gtfsplan.simulate import Interval, Outcome, gain


def summarise(command: str, days: Sequence[DayPlan], notes: Notes) -> Summary:
    """Sum up each day type, and all of them together."""
    dates = [max(len(day.dates), 1) for day in days]
    return Summary(
        format_version=FORMAT_VERSION,
        command=command,
        before=_figures([day.before for day in days], dates),
        after=_figures([day.after for day in days], dates),
        days=tuple(_day_summary(day) for day in days),
        assumptions=tuple(notes.assumptions),
        warnings=tuple(notes.warnings),
    )


def _figures(outcomes: Sequence[Outcome], dates: Sequence[int] = (1,)) -> Figures:
    """The mean over all dates; a figure for one transferring rider is the mean over all such riders."""
    transfers = [float(outcome.flows["riders"].sum()) for outcome in outcomes]
    riders = np.multiply(transfers, dates)

    def daily(values: Sequence[float]) -> float:
        return float(np.average(values, weights=dates))

    def per_rider(values: Sequence[float]) -> float:
        return float(np.average(values, weights=riders)) if riders.any() else 0.0

    return Figures(
        transfer_wait_minutes=per_rider([outcome.transfer_wait_minutes for outcome in outcomes]),
        missed_share=per_rider([outcome.missed_share for outcome in outcomes]),
        long_wait_share=per_rider([outcome.long_wait_share for outcome in outcomes]),
        transfers=daily(transfers),
        on_time_share=daily([outcome.punctuality.on_time for outcome in outcomes]),
        vehicles=max(int(outcome.vehicles) for outcome in outcomes),
        vehicle_hours=daily([outcome.vehicle_hours for outcome in outcomes]),
        cost=daily([outcome.cost for outcome in outcomes]),
        minutes={
            part: daily([outcome.minutes[part].mean() for outcome in outcomes])
            for part in outcomes[0].minutes
        },
    )


def _day_summary(day: DayPlan) -> DaySummary:
    changes = changes_table(day)
    counts = {
        kind: int((changes["change"] == kind).sum()) for kind in ("moved", "added", "removed", "reblocked")
    }
    own = day.today.routes["feed"].to_numpy()[day.today.column("route")] == ""
    saved = day.before.minutes["transferring"] - day.after.minutes["transferring"]
    names = day.today.routes["name"]
    return DaySummary(
        date=day.today.date,
        dates=tuple(sorted(day.dates)),
        simulated_days=len(day.before.costs),
        demand_assumed=bool(day.study.demand.flows_assumed),
        before=_figures([day.before]),
        after=_figures([day.after]),
        retimed_only=None if day.retimed is None else _figures([day.retimed]),
        cost_saved=Saving(*gain(day.before, day.after)),
        transfer_minutes_saved=Saving(*Interval.of(saved.to_numpy())),
        trips={"today": int(own.sum()), **counts},
        changed_routes=tuple(changes.drop_duplicates("route_id")["route_name"]),
        hubs=_hubs(day),
        fewer_routes=tuple(
            _variant(counted(len(step.routes), "route"), day.before, step.outcome, names[list(step.routes)])
            for step in day.route_steps
        ),
        other_demand=tuple(_variant(case.name, case.before, case.after) for case in day.demand_cases),
        search=None if day.bound is None else {key: float(cost) for key, cost in day.bound._asdict().items()},
        unchanged_reason=day.unchanged_reason,
    )


def _hubs(day: DayPlan) -> tuple[HubFigures, ...]:
    hubs = hubs_table(day).query("riders > 0").sort_values(["rider_minutes_saved", "riders"], ascending=False)
    return tuple(
        HubFigures(**row) for row in hubs[[field.name for field in fields(HubFigures)]].to_dict("records")
    )


def _variant(name: str, before: Outcome, after: Outcome, routes: Sequence[str] = ()) -> Variant:
    waits = before.transfer_wait_minutes, after.transfer_wait_minutes
    return Variant(name, tuple(routes), *waits, Saving(*gain(before, after)))
