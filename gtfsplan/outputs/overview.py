"""A day's answer and its short tables, the same in the terminal, a notebook and the report."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from gtfsplan.notes import counted
from gtfsplan.outputs import words
from gtfsplan.outputs.summary import (
    ConnectionFigures,
    DaySummary,
    Figures,
    HubFigures,
    Variant,
)
from gtfsplan.outputs.words import amount, figure, interval

AFTER = {"plan": "Plan", "compare": "Revised"}
"""What each command calls the timetable that it sets against today's."""

_ROUTES_NAMED = 5
_STOPS = 1, 3, 5, 10, 20, 50, 100
_WAITS = ("Wait today", "Wait after")
_RIDER_MINUTES = {
    "transferring": "transferring",
    "origin_waiting": "at first stops",
    "riding": "riding",
    "sitting": "sitting aboard",
    "walking": "walking",
}


class TextTable(NamedTuple):
    """A table whose cells are already written out."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]


class Overview(NamedTuple):
    """A heading, the answer as sentences by topic, and the tables behind it by name."""

    title: str
    answer: dict[str, str]
    tables: dict[str, TextTable]


def overview(day: DaySummary, command: str, *, rows: int = 5) -> Overview:
    """Put one day type into words, and into tables that list at most `rows` hubs or connections."""
    if is_changed(day):
        answer = {
            "What riders gain": words.gain_words(day),
            "Who is worse off": words.losers_words(day),
            "What it takes": words.price_words(day),
            "How sure that is": words.certainty_words(day),
        }
        tables = {
            "proposals": _proposals(day, 2 * rows),
            "curve": _curve(day),
            "figures": _side_by_side(_timetables(day, command)),
            "hubs": _gaining_hubs(day, rows),
        }
        if command == "compare":
            tables["winners"] = connections_list("Connections that gain most", day.winners[:rows])
            tables["losers"] = connections_list("Connections that lose most", day.losers[:rows])
    else:
        answer = {"Today": words.today_words(day)}
        if day.observed:
            answer["Observed"] = words.observed_words(day.observed)
        if command != "audit":
            answer = {"Nothing changes": day.unchanged_reason or "The two timetables run alike.", **answer}
        tables = {"figures": _side_by_side({"Today": day.before}), "hubs": _waiting_hubs(day, rows)}
    if day.headway_notes:
        answer["Headways"] = " ".join(day.headway_notes[:2])  # summary.json has them all
    tables["groups"] = _groups(day)
    tables["policies"] = _policies(day.policies)
    return Overview(
        words.day_title(day.date, len(day.dates)),
        answer,
        {name: table for name, table in tables.items() if table.rows},
    )


def is_changed(day: DaySummary) -> bool:
    """Whether there is a second timetable to speak of."""
    return bool(day.changed_routes) or day.before.cost != day.after.cost


def connections_list(heading: str, connections: Sequence[ConnectionFigures]) -> TextTable:
    """Connections with their waits before and after."""
    rows = [
        [
            f"Route {each.from_route} to {each.to_route}" + (f" at {each.hub}" if each.hub else ""),
            amount(each.riders),
            *_waits(each),
        ]
        for each in connections
    ]
    return TextTable([heading, "Transfers", *_WAITS], rows)


def _timetables(day: DaySummary, command: str) -> dict[str, Figures]:
    if day.retimed_only and day.retimed_only.cost != day.after.cost:
        return {"Today": day.before, "Re-timed only": day.retimed_only, "New headways": day.after}
    return {"Today": day.before, AFTER[command]: day.after}


def _side_by_side(timetables: Mapping[str, Figures]) -> TextTable:
    def row(label: str, value_of: Callable[[Figures], float], decimals: int = 1) -> list[str]:
        values = [round(value_of(figures), decimals) for figures in timetables.values()]
        change = [figure(values[-1] - values[0], decimals, signed=True)] if len(values) > 1 else []
        return [label, *(figure(value, decimals) for value in values), *change]

    def hours(part: str) -> Callable[[Figures], float]:
        return lambda figures: figures.minutes[part] / 60

    today = next(iter(timetables.values()))
    rows = [
        *(
            [row("Minutes a journey", lambda figures: figures.journey_minutes or 0, 2)]
            if today.journeys
            else []
        ),
        *(
            [row("  for riders who change", lambda figures: figures.changing_journey_minutes or 0, 2)]
            if today.changing_journey_minutes
            else []
        ),
        row("Mean transfer wait, minutes", lambda figures: figures.transfer_wait_minutes),
        row("Missed connections, %", lambda figures: 100 * figures.missed_share),
        row("Departures on time, %", lambda figures: 100 * figures.on_time_share),
        *(
            row(f"Rider-hours {label}", hours(part))
            for part, label in _RIDER_MINUTES.items()
            if part != "walking" or today.journeys
        ),
        row("Vehicles", lambda figures: figures.vehicles, 0),
        row("Vehicle-hours", lambda figures: figures.vehicle_hours),
        row("Paid hours", lambda figures: figures.paid_hours),
    ]
    return TextTable(["A day", *timetables, *(["Change"] if len(timetables) > 1 else [])], rows)


def _proposals(day: DaySummary, count: int) -> TextTable:
    rows = [
        [
            str(each.rank),
            each.description + f" Needs {', '.join(map(str, each.needs))}." * bool(each.needs),
            str(each.edits),
            amount(each.minutes_saved),
        ]
        for each in day.proposals[:count]
    ]
    if rest := day.proposals[count:]:
        more = f"{counted(len(rest), 'more proposal')}, in proposals.csv and the report."
        rows.append(
            [
                "",
                more,
                str(sum(each.edits for each in rest)),
                amount(sum(each.minutes_saved for each in rest)),
            ]
        )
    return TextTable(["", "Proposal", "Edits", "Minutes saved"], rows)


def _curve(day: DaySummary) -> TextTable:
    """Gain against edits, at a few places to stop."""
    count, rows = len(day.proposals), []
    whole = sum(each.minutes_saved for each in day.proposals)
    for taken in (
        day.proposals[:end]
        for end in (*(end for end in _STOPS if end < count), count)
        if count > 1 and whole > 0
    ):
        saved = sum(each.minutes_saved for each in taken)
        a_journey = [figure(saved / day.before.journeys, 2)] if day.before.journeys else []
        ranks = "-".join(dict.fromkeys(str(each.rank) for each in (taken[0], taken[-1])))
        rows.append(
            [
                ranks,
                figure(sum(each.edits for each in taken)),
                amount(saved),
                *a_journey,
                f"{saved / whole:.0%}",
            ]
        )
    return TextTable(
        ["apply --take", "Edits", "Minutes saved", *["A journey"] * bool(day.before.journeys), "Of the gain"],
        rows,
    )


def _gaining_hubs(day: DaySummary, count: int) -> TextTable:
    rows = [
        [
            hub.name,
            amount(hub.riders),
            *_waits(hub),
            figure(hub.rider_minutes_saved / 60, 1),
        ]
        for hub in day.hubs[:count]
        if hub.rider_minutes_saved > 0
    ]
    return TextTable(["Hubs that gain most", "Transfers", *_WAITS, "Hours saved"], rows)


def _waiting_hubs(day: DaySummary, count: int) -> TextTable:
    hubs = sorted(day.hubs, key=lambda hub: -hub.riders * hub.wait_minutes_before)[:count]
    rows = [
        [
            hub.name,
            amount(hub.riders),
            figure(hub.wait_minutes_before, 1),
            figure(100 * hub.missed_share_before, 1),
        ]
        for hub in hubs
    ]
    return TextTable(["Hubs with the most waiting", "Transfers", "Wait, minutes", "Missed, %"], rows)


def _groups(day: DaySummary) -> TextTable:
    headers = [
        "Population group",
        "People",
        "Riders",
        "Journey today",
        "After",
        "Saved",
        "Better off",
        "Worse off",
    ]
    rows = [
        [
            each.group,
            figure(each.people),
            amount(each.riders),
            figure(each.journey_minutes_before, 2),
            figure(each.journey_minutes_after, 2),
            figure(each.journey_minutes_saved, 2),
            amount(each.riders_better_off),
            amount(each.riders_worse_off),
        ]
        for each in day.groups
    ]
    shown = len(headers) if is_changed(day) else headers.index("After")
    return TextTable(headers[:shown], [row[:shown] for row in rows])


def variants_list(heading: str, variants: Sequence[Variant]) -> TextTable:
    """Other versions of the plan, or of its riders, with their waits and savings."""
    rows = [
        [
            each.name + (f": {', '.join(each.routes)}" if 0 < len(each.routes) <= _ROUTES_NAMED else ""),
            *_waits(each),
            interval(each.cost_saved),
        ]
        for each in variants
    ]
    return TextTable([heading, *_WAITS, "Cost saved a day"], rows)


def _policies(policies: Sequence[Variant]) -> TextTable:
    rows = [
        [
            each.name,
            figure(each.wait_minutes_after, 1),
            figure(100 * each.missed_share_after, 1),
            figure(100 * each.on_time_share_after, 1),
            interval(each.cost_saved),
        ]
        for each in policies
    ]
    return TextTable(["Holding policy", "Wait, minutes", "Missed, %", "On time, %", "Cost saved a day"], rows)


def _waits(each: HubFigures | ConnectionFigures | Variant) -> list[str]:
    return [f"{minutes:.1f} min" for minutes in (each.wait_minutes_before, each.wait_minutes_after)]
