"""From judged days to their summary."""

from collections.abc import Sequence
from dataclasses import astuple, fields
from typing import TypeVar

import numpy as np
import pandas as pd

from gtfsplan.evaluate import Outcome, gain, per_rider
from gtfsplan.network.names import route_labels
from gtfsplan.notes import Notes, counted
from gtfsplan.optimize.edits import edit_price
from gtfsplan.optimize.proposals.effects import NOTICEABLE_JOURNEY_MINUTES
from gtfsplan.outputs.day import DayPlan, Observed, RouteStep
from gtfsplan.outputs.summary import (
    FORMAT_VERSION,
    ConnectionFigures,
    DaySummary,
    Figures,
    GroupFigures,
    HubFigures,
    JourneyFigures,
    ObservedFigures,
    ProposalFigures,
    Saving,
    Summary,
    Variant,
)
from gtfsplan.outputs.tables.changes import changes_table
from gtfsplan.outputs.tables.connections import NOTICEABLE_MINUTES, hubs_table, rounded, text_at, waits_by
from gtfsplan.outputs.tables.origins import groups_table
from gtfsplan.outputs.tables.proposals import proposals_table

_Record = TypeVar("_Record", HubFigures, ConnectionFigures, GroupFigures, JourneyFigures, ProposalFigures)
_CONNECTIONS_LISTED = 10


def summarise(command: str, days: Sequence[DayPlan], notes: Notes) -> Summary:
    """Sum up each day type, and all of them together."""
    dates = [max(len(day.dates), 1) for day in days]
    return Summary(
        format_version=FORMAT_VERSION,
        command=command,
        before=figures_of([(day, day.before) for day in days], dates),
        after=figures_of([(day, day.after) for day in days], dates),
        days=tuple(_day_summary(day) for day in days),
        assumptions=tuple(notes.assumptions),
        warnings=tuple(notes.warnings),
    )


def figures_of(judged: Sequence[tuple[DayPlan, Outcome]], dates: Sequence[int] = (1,)) -> Figures:
    """The mean over all dates; a figure for one transferring rider is the mean over all such riders."""
    outcomes = [outcome for _, outcome in judged]
    journeys = pd.concat(
        outcome.journeys.assign(
            riders=outcome.journeys["riders"] * count, changes=day.before.journeys["transfers"] >= 0.5
        )
        for (day, outcome), count in zip(judged, dates, strict=True)
    )
    transfers = [float(outcome.flows["riders"].sum()) for outcome in outcomes]
    riders = np.multiply(transfers, dates)

    def daily(values: Sequence[float]) -> float:
        return float(np.average(values, weights=dates))

    def for_a_rider(values: Sequence[float]) -> float:
        return float(np.average(values, weights=riders)) if riders.any() else 0.0

    return Figures(
        transfer_wait_minutes=for_a_rider([outcome.transfer_wait_minutes for outcome in outcomes]),
        missed_share=for_a_rider([outcome.missed_share for outcome in outcomes]),
        long_wait_share=for_a_rider([outcome.long_wait_share for outcome in outcomes]),
        transfers=daily(transfers),
        on_time_share=daily([outcome.punctuality.on_time for outcome in outcomes]),
        vehicles=max(int(outcome.vehicles) for outcome in outcomes),
        vehicle_hours=daily([outcome.vehicle_hours for outcome in outcomes]),
        cost=daily([outcome.cost for outcome in outcomes]),
        minutes={
            part: daily([outcome.minutes[part].mean() for outcome in outcomes])
            for part in outcomes[0].minutes
        },
        paid_hours=daily([outcome.paid_hours for outcome in outcomes]),
        journeys=float(journeys["riders"].sum()) / sum(dates) or None,
        journey_minutes=per_rider(journeys, "minutes") or None,
        changing_journey_minutes=per_rider(journeys[journeys["changes"]], "minutes") or None,
    )


def _day_summary(day: DayPlan) -> DaySummary:
    changes = changes_table(day)
    counts = {
        kind: int((changes["change"] == kind).sum()) for kind in ("moved", "added", "removed", "reblocked")
    }
    ranges, journeys = day.ranges, day.before.journeys["riders"]
    quicker = day.before.journeys["minutes"] - day.after.journeys["minutes"]
    names = route_labels(day.today)
    pairs = _route_pairs(day)
    longer = pairs["wait_minutes_after"] - pairs["wait_minutes_before"]
    winners, losers = pairs[longer < -NOTICEABLE_MINUTES], pairs[longer > NOTICEABLE_MINUTES]
    riders = float(pairs["riders"].sum()) or 1.0
    return DaySummary(
        date=day.today.date,
        dates=tuple(sorted(day.dates)),
        simulated_days=len(day.before.costs),
        demand_assumed=bool(day.study.demand.journeys_assumed),
        delays_assumed=not day.study.delays.is_learned.any(),
        observed=None if day.observed is None else _observed(day.observed),
        before=figures_of([(day, day.before)]),
        after=figures_of([(day, day.after)]),
        retimed_only=None if day.retimed is None else figures_of([(day, day.retimed)]),
        cost_saved=Saving(*ranges.cost),
        transfer_minutes_saved=Saving(*ranges.transfer_minutes),
        trips={"today": int(day.today.own.sum()), **counts},
        holds=len(np.unique(day.network.holds.departure)),
        changed_routes=tuple(names[changes.index.unique()]),
        hubs=_records(
            HubFigures,
            hubs_table(day)
            .query("riders > 0 and riders_after > 0")
            .sort_values(["rider_minutes_saved", "riders"], ascending=False),
        ),
        better_off_share=float(winners["riders"].sum()) / riders,
        worse_off_share=float(losers["riders"].sum()) / riders,
        winners=_records(ConnectionFigures, winners.nlargest(_CONNECTIONS_LISTED, "rider_minutes_saved")),
        losers=_records(ConnectionFigures, losers.nsmallest(_CONNECTIONS_LISTED, "rider_minutes_saved")),
        policies=_policies(day),
        fewer_routes=tuple(_route_step(day, step) for step in day.route_steps),
        other_demand=tuple(
            Variant(
                f"Other demand {number}",
                (),
                *case[:3],
                day.after.punctuality.on_time,
                Saving(*case.cost_saved),
            )
            for number, case in enumerate(ranges.other_riders, start=1)
        ),
        search=None if day.bound is None else {key: float(cost) for key, cost in day.bound._asdict().items()},
        unchanged_reason=day.unchanged_reason,
        proposals=_records(
            ProposalFigures, proposals_table(day).assign(needs=[each.needs for each in day.proposals])
        ),
        edit_price=edit_price(day.study),
        rider_minutes_saved=Saving(*ranges.rider_minutes),
        journey_minutes_saved=Saving(*ranges.journey_minutes) if len(journeys) else None,
        journeys_better_off_share=float(
            journeys[quicker > NOTICEABLE_JOURNEY_MINUTES].sum() / (journeys.sum() or 1)
        ),
        journeys_worse_off_share=float(
            journeys[quicker < -NOTICEABLE_JOURNEY_MINUTES].sum() / (journeys.sum() or 1)
        ),
        journey_losers=_records(JourneyFigures, _journey_losers(day)),
        headway_notes=day.headway_notes,
        groups=_records(GroupFigures, groups_table(day)),
    )


def _journey_losers(day: DayPlan) -> pd.DataFrame:
    labels, riders = route_labels(day.today).to_numpy(), day.before.journeys["riders"]
    first, last = day.study.demand.end_routes
    minutes = {
        f"minutes_{when}": riders * outcome.journeys["minutes"]
        for when, outcome in (("before", day.before), ("after", day.after))
    }
    pairs = pd.DataFrame({"from_route": labels[first], "to_route": labels[last], "riders": riders, **minutes})
    pairs = pairs.groupby(["from_route", "to_route"], as_index=False).sum()
    lost = pairs["minutes_after"] - pairs["minutes_before"]
    pairs = pairs.loc[lost[lost > NOTICEABLE_MINUTES * pairs["riders"]].nlargest(_CONNECTIONS_LISTED).index]
    return pairs.assign(**{name: pairs[name] / pairs["riders"] for name in minutes})


def policies_table(day: DayPlan) -> pd.DataFrame:
    """A row for each holding policy, with its saving against the first."""
    rows = [
        (
            each.name,
            each.wait_minutes_after,
            each.missed_share_after,
            each.on_time_share_after,
            *astuple(each.cost_saved),
        )
        for each in _policies(day)
    ]
    figures = [
        "transfer_wait_minutes",
        "missed_share",
        "on_time_share",
        "cost_saved",
        "cost_saved_low",
        "cost_saved_high",
    ]
    return rounded(pd.DataFrame(rows, columns=["policy", *figures]))


def _policies(day: DayPlan) -> tuple[Variant, ...]:
    baseline = next(iter(day.policies.values()), day.after)
    return tuple(_variant(name, baseline, outcome) for name, outcome in day.policies.items())


def _observed(observed: Observed) -> ObservedFigures:
    flows, routes = (
        observed.flows.query("observations > 0 and riders > 0"),
        observed.routes.query("departures > 0"),
    )
    return ObservedFigures(
        dates=observed.dates,
        connections=int(flows["observations"].sum()),
        transfer_wait_minutes=per_rider(flows, "wait_minutes") if len(flows) else None,
        missed_share=per_rider(flows, "missed_share") if len(flows) else None,
        departures=int(routes["departures"].sum()),
        on_time_share=float(np.average(routes["on_time_share"], weights=routes["departures"]))
        if len(routes)
        else None,
    )


def _route_pairs(day: DayPlan) -> pd.DataFrame:
    pairs, labels = waits_by(day, ["hub", "from_route", "to_route"]), route_labels(day.today).to_numpy()
    names = {end: labels[pairs[end].to_numpy(int)] for end in ("from_route", "to_route")}
    return pairs.assign(hub=text_at(day.today.hubs, "name", pairs["hub"]), **names)


def _records(kind: type[_Record], table: pd.DataFrame) -> tuple[_Record, ...]:
    return tuple(kind(**row) for row in table[[field.name for field in fields(kind)]].to_dict("records"))


def _route_step(day: DayPlan, step: RouteStep) -> Variant:
    """A step may have been judged on fewer days, so its change is laid on the plan's figures for today."""
    today, before, after = (np.array(_headline(each)) for each in (day.before, step.before, step.after))
    wait, missed, on_time = (after + (today - before)).clip(0, [np.inf, 1, 1]).tolist()
    names, saved = route_labels(day.today)[list(step.routes)], Saving(*gain(step.before, step.after))
    return Variant(counted(len(names), "route"), tuple(names), float(today[0]), wait, missed, on_time, saved)


def _headline(outcome: Outcome) -> tuple[float, float, float]:
    return outcome.transfer_wait_minutes, outcome.missed_share, outcome.punctuality.on_time


def _variant(name: str, before: Outcome, after: Outcome) -> Variant:
    return Variant(name, (), before.transfer_wait_minutes, *_headline(after), Saving(*gain(before, after)))
