"""A day's summary in a planner's words, the same in the terminal, a notebook and the report."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from gtfsplan.notes import counted
from gtfsplan.outputs.summary import DaySummary, Figures, Saving, Variant

_HUBS_SHOWN = 5
_ROUTES_NAMED = 6
_OTHER_MINUTES = {
    "origin_waiting": "Waiting at the first stop",
    "riding": "Riding",
    "sitting": "Sitting through slack or holds",
}


class TextTable(NamedTuple):
    """A table whose cells are already written out."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]


class Overview(NamedTuple):
    """A heading, the answer as sentences, and the figures behind it."""

    title: str
    answer: list[str]
    tables: list[TextTable]


def overview(day: DaySummary) -> Overview:
    """Put one day type into words and short tables."""
    title = f"{day.date:%A} {day.date.day} {day.date:%B %Y}"
    if len(day.dates) > 1:
        title += f", and {counted(len(day.dates) - 1, 'date')} like it"
    if day.before == day.after:
        answer = [day.unchanged_reason or "Nothing changes."]
        return Overview(title, answer, [_side_by_side({"Today": day.before})])
    tables = [
        _figures(day),
        _hubs(day),
        _variants("Changing only", day.fewer_routes),
        _variants("With other demand", day.other_demand),
    ]
    return Overview(
        title, [_gain(day), _price(day), _certainty(day)], [table for table in tables if table.rows]
    )


def signed(change: float, decimals: int = 0) -> str:
    """A change with its sign, and none on a zero."""
    return f"{change:+,.{decimals}f}" if round(change, decimals) else f"{0:.{decimals}f}"


def _gain(day: DaySummary) -> str:
    before, after = day.before, day.after
    return (
        f"Riders who change vehicles wait {after.transfer_wait_minutes:.1f} minutes instead of "
        f"{before.transfer_wait_minutes:.1f}, and {after.missed_share:.1%} miss their connection instead of "
        f"{before.missed_share:.1%}."
    )


def _price(day: DaySummary) -> str:
    trips = ", ".join(f"{count:,} {kind}" for kind, count in day.trips.items() if count and kind != "today")
    extra = day.after.vehicles - day.before.vehicles
    fleet = (
        "no extra vehicle"
        if extra == 0
        else counted(abs(extra), "more vehicle" if extra > 0 else "fewer vehicle")
    )
    return f"It takes {fleet}. Of {counted(day.trips['today'], 'trip')}: {trips or 'none changed'}."


def _certainty(day: DaySummary) -> str:
    return (
        f"Counting every rider and vehicle, it saves {_saving(day.cost_saved)} a day in cost, at 95% confidence "
        f"over {day.simulated_days:,} simulated days."
    )


def _saving(saving: Saving) -> str:
    return f"{saving.mean:,.0f} ({saving.low:,.0f} to {saving.high:,.0f})"


def _figures(day: DaySummary) -> TextTable:
    if day.retimed_only is None:
        return _side_by_side({"Today": day.before, "Plan": day.after})
    return _side_by_side({"Today": day.before, "Re-timed only": day.retimed_only, "New headways": day.after})


def _side_by_side(timetables: dict[str, Figures]) -> TextTable:
    def row(label: str, figure: Callable[[Figures], float], decimals: int = 0) -> list[str]:
        values = [round(figure(figures), decimals) for figures in timetables.values()]
        change = [signed(values[-1] - values[0], decimals)] if len(values) > 1 else []
        return [label, *(f"{value:,.{decimals}f}" for value in values), *change]

    def hours(part: str) -> Callable[[Figures], float]:
        return lambda figures: figures.minutes[part] / 60

    rows = [
        row("Mean transfer wait, minutes", lambda figures: figures.transfer_wait_minutes, 1),
        row("Missed connections, %", lambda figures: 100 * figures.missed_share, 1),
        row("Departures on time, %", lambda figures: 100 * figures.on_time_share, 1),
        row("Transferring, rider-hours", hours("transferring"), 1),
        *(row(f"{label}, rider-hours", hours(part), 1) for part, label in _OTHER_MINUTES.items()),
        row("Vehicles", lambda figures: figures.vehicles),
        row("Vehicle-hours", lambda figures: figures.vehicle_hours, 1),
    ]
    return TextTable(["A day", *timetables, *(["Change"] if len(timetables) > 1 else [])], rows)


def _hubs(day: DaySummary) -> TextTable:
    rows = [
        [
            hub.name,
            f"{hub.riders:,.0f}",
            f"{hub.wait_minutes_before:.1f} to {hub.wait_minutes_after:.1f}",
            f"{hub.rider_minutes_saved / 60:,.1f}",
        ]
        for hub in day.hubs[:_HUBS_SHOWN]
        if hub.rider_minutes_saved > 0
    ]
    return TextTable(["Hubs that gain most", "Transfers", "Wait, minutes", "Rider-hours saved"], rows)


def _variants(heading: str, variants: Sequence[Variant]) -> TextTable:
    rows = [
        [
            variant.name
            + (f": {', '.join(variant.routes)}" if 0 < len(variant.routes) <= _ROUTES_NAMED else ""),
            f"{variant.wait_minutes_before:.1f} to {variant.wait_minutes_after:.1f}",
            _saving(variant.cost_saved),
        ]
        for variant in variants
    ]
    return TextTable([heading, "Wait, minutes", "Cost saved a day"], rows)
