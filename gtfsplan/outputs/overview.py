"""A day's summary in a planner's words, the same in the terminal, a notebook and the report."""

import datetime as dt
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from gtfsplan.notes import counted
from gtfsplan.outputs.summary import (
    ConnectionFigures,
    DaySummary,
    Figures,
    HubFigures,
    ObservedFigures,
    Saving,
    Variant,
)

AFTER = {"plan": "Plan", "compare": "Revised"}
"""What each command calls the timetable that it sets against today's."""

_ROUTES_NAMED = 5
_WAITS = ("Wait today", "Wait after")
_RIDER_MINUTES = {
    "transferring": "waiting to transfer",
    "origin_waiting": "waiting at the first stop",
    "riding": "riding",
    "sitting": "sitting aboard at stops",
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
            "What riders gain": _gain(day),
            "What it takes": _price(day),
            "How sure that is": _certainty(day),
        }
        tables = {
            "figures": _side_by_side(_timetables(day, command)),
            "hubs": _gaining_hubs(day, rows),
            "fewer_routes": _variants("Changing only", day.fewer_routes),
            "other_demand": _variants("With other demand", day.other_demand),
        }
        if command == "compare":
            tables["winners"] = connections_list("Connections that gain most", day.winners[:rows])
            tables["losers"] = connections_list("Connections that lose most", day.losers[:rows])
    else:
        answer = {"Today": _today(day.before)} | (
            {"Observed": observed_words(day.observed)} if day.observed else {}
        )
        if command != "audit":
            answer = {"Nothing changes": day.unchanged_reason or "The two timetables run alike.", **answer}
        tables = {"figures": _side_by_side({"Today": day.before}), "hubs": _waiting_hubs(day, rows)}
    tables["policies"] = _policies(day.policies)
    return Overview(
        day_title(day.date, len(day.dates)),
        answer,
        {name: table for name, table in tables.items() if table.rows},
    )


def is_changed(day: DaySummary) -> bool:
    """Whether there is a second timetable to speak of."""
    return bool(day.changed_routes) or day.before.cost != day.after.cost


def day_title(date: dt.date, dates: int) -> str:
    """``Wednesday 11 March 2026, and 59 dates like it``."""
    others = f", and {counted(dates - 1, 'date')} like it" if dates > 1 else ""
    return f"{date:%A} {date.day} {date:%B %Y}{others}"


def figure(value: float | None, decimals: int = 0, *, signed: bool = False) -> str:
    """A number for reading: a dash if unknown, and no sign on a zero."""
    if value is None or math.isnan(value):
        return "-"
    value = round(value, decimals) + 0.0
    return f"{value:{'+' if signed and value else ''},.{decimals}f}"


def connections_list(heading: str, connections: Sequence[ConnectionFigures]) -> TextTable:
    """Connections with their waits before and after."""
    rows = [
        [
            f"Route {each.from_route} to {each.to_route}" + (f" at {each.hub}" if each.hub else ""),
            _amount(each.riders),
            *_waits(each),
        ]
        for each in connections
    ]
    return TextTable([heading, "Transfers", *_WAITS], rows)


def _today(today: Figures) -> str:
    if not today.transfers:
        return "No riders change vehicles."
    return (
        f"Riders change vehicles {_amount(today.transfers)} times a day and wait {today.transfer_wait_minutes:.1f} "
        f"minutes on average. {today.missed_share:.1%} miss their connection, and {today.long_wait_share:.0%} "
        "wait over 20 minutes."
    )


def observed_words(seen: ObservedFigures) -> str:
    """What the archive saw, as a sentence."""
    found = []
    if seen.on_time_share is not None:
        found.append(f"{seen.on_time_share:.0%} of {counted(seen.departures, 'departure')} left on time")
    if seen.missed_share is not None:
        found.append(
            f"riders on {counted(seen.connections, 'connection')} waited {seen.transfer_wait_minutes:.1f} minutes "
            f"and {seen.missed_share:.1%} missed"
        )
    return f"On {counted(seen.dates, 'observed date')}, {'; '.join(found) or 'no timepoint or connection was seen'}."


def _gain(day: DaySummary) -> str:
    before, after = day.before, day.after
    if not before.transfers:
        return _today(before)
    counted_in = "; the waits include those misses" if after.missed_share > before.missed_share else ""
    return (
        f"Riders who change vehicles wait {after.transfer_wait_minutes:.1f} minutes instead of "
        f"{before.transfer_wait_minutes:.1f}: {_more(-day.transfer_minutes_saved.mean / 60, 'hours')} of waiting a day. "
        f"{after.missed_share:.1%} miss their connection instead of {before.missed_share:.1%}{counted_in}. "
        f"Waits get shorter for {day.better_off_share:.0%} and longer for {day.worse_off_share:.0%}."
    )


def _price(day: DaySummary) -> str:
    before, after = day.before, day.after
    trips = [
        f"{count:,} {'is' if count == 1 else 'are'} {kind}"
        for kind, count in day.trips.items()
        if count and kind != "today"
    ]
    changes = (
        f"{', '.join(trips)}, on {counted(len(day.changed_routes), 'route')}" if trips else "none changes"
    )
    holds = f"Drivers may wait for a late feeder at {counted(day.holds, 'departure')}. " if day.holds else ""
    extra = after.vehicles - before.vehicles
    fleet = (
        counted(abs(extra), "vehicle") + (" more" if extra > 0 else " fewer") if extra else "No extra vehicle"
    )
    others = sum(
        after.minutes[part] - before.minutes[part] for part in _RIDER_MINUTES if part != "transferring"
    )
    return (
        f"{fleet}, and {_more(round(after.vehicle_hours, 1) - round(before.vehicle_hours, 1), 'vehicle-hours')} a day. "
        f"Today has {counted(day.trips['today'], 'trip')}; {changes}. {holds}"
        f"Riders spend {_more(others / 60, 'hours')} a day on the rest of their journeys."
    )


def _more(change: float, unit: str) -> str:
    return (
        f"{_amount(abs(change))} {'more' if change > 0 else 'fewer'} {unit}"
        if round(change, 1)
        else f"no more {unit}"
    )


def _certainty(day: DaySummary) -> str:
    saved, waiting = day.cost_saved, day.transfer_minutes_saved
    if saved.low > 0:
        verdict = f"the daily cost clearly falls, by {_saving(saved)}"
    elif saved.high < 0:
        verdict = f"the daily cost clearly rises, by {_saving(Saving(-saved.mean, -saved.high, -saved.low))}"
    else:
        verdict = f"any saving may be chance: {_saving(saved)} a day"
    caveat = (
        " The transfers were estimated, not counted, so this is no forecast." if day.demand_assumed else ""
    )
    return (
        f"On {day.simulated_days:,} simulated days, the waiting saved is {_amount(waiting.low / 60)} to "
        f"{_amount(waiting.high / 60)} hours a day (95% interval). With all riders' and vehicles' time priced, "
        f"{verdict}.{caveat}"
    )


def _timetables(day: DaySummary, command: str) -> dict[str, Figures]:
    if day.retimed_only is None:
        return {"Today": day.before, AFTER[command]: day.after}
    return {"Today": day.before, "Re-timed only": day.retimed_only, "New headways": day.after}


def _side_by_side(timetables: Mapping[str, Figures]) -> TextTable:
    def row(label: str, value_of: Callable[[Figures], float], decimals: int = 1) -> list[str]:
        values = [round(value_of(figures), decimals) for figures in timetables.values()]
        change = [figure(values[-1] - values[0], decimals, signed=True)] if len(values) > 1 else []
        return [label, *(figure(value, decimals) for value in values), *change]

    def hours(part: str) -> Callable[[Figures], float]:
        return lambda figures: figures.minutes[part] / 60

    rows = [
        row("Mean transfer wait, minutes", lambda figures: figures.transfer_wait_minutes),
        row("Missed connections, %", lambda figures: 100 * figures.missed_share),
        row("Departures on time, %", lambda figures: 100 * figures.on_time_share),
        *(row(f"Rider-hours {label}", hours(part)) for part, label in _RIDER_MINUTES.items()),
        row("Vehicles", lambda figures: figures.vehicles, 0),
        row("Vehicle-hours", lambda figures: figures.vehicle_hours),
    ]
    return TextTable(["A day", *timetables, *(["Change"] if len(timetables) > 1 else [])], rows)


def _gaining_hubs(day: DaySummary, count: int) -> TextTable:
    rows = [
        [
            hub.name,
            _amount(hub.riders),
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
            _amount(hub.riders),
            figure(hub.wait_minutes_before, 1),
            figure(100 * hub.missed_share_before, 1),
        ]
        for hub in hubs
    ]
    return TextTable(["Hubs with the most waiting", "Transfers", "Wait, minutes", "Missed, %"], rows)


def _variants(heading: str, variants: Sequence[Variant]) -> TextTable:
    rows = [
        [
            each.name + (f": {', '.join(each.routes)}" if 0 < len(each.routes) <= _ROUTES_NAMED else ""),
            *_waits(each),
            _saving(each.cost_saved),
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
            _saving(each.cost_saved),
        ]
        for each in policies
    ]
    return TextTable(["Holding policy", "Wait, minutes", "Missed, %", "On time, %", "Cost saved a day"], rows)


def _waits(each: HubFigures | ConnectionFigures | Variant) -> list[str]:
    return [f"{minutes:.1f} min" for minutes in (each.wait_minutes_before, each.wait_minutes_after)]


def _saving(saving: Saving) -> str:
    return f"{figure(saving.mean)} ({figure(saving.low)} to {figure(saving.high)})"


def _amount(value: float) -> str:
    return figure(value, 0 if abs(value) >= 10 else 1)
