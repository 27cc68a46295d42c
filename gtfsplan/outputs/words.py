"""Figures and findings in a planner's words."""

import datetime as dt
import math

from gtfsplan.notes import counted
from gtfsplan.outputs.summary import DaySummary, ObservedFigures, Saving


def figure(value: float | None, decimals: int = 0, *, signed: bool = False) -> str:
    """A number for reading: a dash if unknown, and no sign on a zero."""
    if value is None or math.isnan(value):
        return "-"
    value = round(value, decimals) + 0.0
    return f"{value:{'+' if signed and value else ''},.{decimals}f}"


def amount(value: float) -> str:
    """Riders or hours: whole, unless there are few."""
    return figure(value, 0 if abs(value) >= 10 else 1)


def interval(saving: Saving) -> str:
    """``1,040 (1,009 to 1,070)``."""
    return f"{figure(saving.mean)} ({figure(saving.low)} to {figure(saving.high)})"


def day_title(date: dt.date, dates: int) -> str:
    """``Wednesday 11 March 2026, and 59 dates like it``."""
    others = f", and {counted(dates - 1, 'date')} like it" if dates > 1 else ""
    return f"{date:%A} {date.day} {date:%B %Y}{others}"


def today_words(day: DaySummary) -> str:
    """How transfers work today."""
    today = day.before
    if not today.transfers:
        return "No riders change vehicles." if day.trips["today"] else "No trip runs to a timetable."
    return (
        f"Riders change vehicles {amount(today.transfers)} times a day and wait "
        f"{today.transfer_wait_minutes:.1f} minutes on average. {today.missed_share:.1%} miss their "
        f"connection, and {today.long_wait_share:.0%} wait over 20 minutes.{_caveat(day)}"
    )


def observed_words(seen: ObservedFigures) -> str:
    """What the archive saw."""
    found = []
    if seen.on_time_share is not None:
        found.append(f"{seen.on_time_share:.0%} of {counted(seen.departures, 'departure')} left on time")
    if seen.missed_share is not None:
        found.append(
            f"riders on {counted(seen.connections, 'connection')} waited {seen.transfer_wait_minutes:.1f} "
            f"minutes and {seen.missed_share:.1%} missed"
        )
    return f"On {counted(seen.dates, 'observed date')}, {'; '.join(found) or 'no timepoint was seen'}."


def gain_words(day: DaySummary) -> str:
    """What transferring riders get."""
    before, after = day.before, day.after
    if not before.transfers:
        return today_words(day)
    hours = _more(-day.transfer_minutes_saved.mean / 60, "hours")
    counted_in = "; the waits include those misses" if after.missed_share > before.missed_share else ""
    return (
        f"Riders who change vehicles wait {after.transfer_wait_minutes:.1f} minutes instead of "
        f"{before.transfer_wait_minutes:.1f}: {hours} of waiting a day. {after.missed_share:.1%} miss their "
        f"connection instead of {before.missed_share:.1%}{counted_in}. Waits get shorter for "
        f"{day.better_off_share:.0%} and longer for {day.worse_off_share:.0%}."
    )


def price_words(day: DaySummary) -> str:
    """What it asks of the agency, and of riders apart from their transfers."""
    before, after = day.before, day.after
    extra = after.vehicles - before.vehicles
    fleet = (
        f"{counted(abs(extra), 'vehicle')} {'more' if extra > 0 else 'fewer'}"
        if extra
        else "No extra vehicle"
    )
    hours = _more(round(after.vehicle_hours, 1) - round(before.vehicle_hours, 1), "vehicle-hours")
    trips = [f"{count:,} {kind}" for kind, count in day.trips.items() if count and kind != "today"]
    changes = (
        f"{', '.join(trips)} on {counted(len(day.changed_routes), 'route')}" if trips else "none changed"
    )
    holds = f"Drivers may wait for a late feeder at {counted(day.holds, 'departure')}. " if day.holds else ""
    if day.retimed_only and day.retimed_only.cost == after.cost:
        changes += "; no new headway did better"
    others = sum(
        after.minutes[part] - before.minutes[part] for part in ("origin_waiting", "riding", "sitting")
    )
    return (
        f"{fleet}, and {hours} a day. Trips: {day.trips['today']:,} today, {changes}. {holds}"
        f"Riders spend {_more(others / 60, 'hours')} a day on the rest of their journeys."
    )


def certainty_words(day: DaySummary) -> str:
    """How far the gain can be relied on."""
    saved, waiting = day.cost_saved, day.transfer_minutes_saved
    if saved.low > 0:
        verdict = f"the daily cost clearly falls, by {interval(saved)}"
    elif saved.high < 0:
        verdict = f"the daily cost clearly rises, by {interval(Saving(-saved.mean, -saved.high, -saved.low))}"
    else:
        verdict = f"any saving may be chance: {interval(saved)} a day"
    which, ends = (
        ("saved", (waiting.low, waiting.high))
        if waiting.mean >= 0
        else ("added", (-waiting.high, -waiting.low))
    )
    hours = " to ".join(dict.fromkeys(amount(end / 60) for end in ends))
    return (
        f"On {day.simulated_days:,} simulated days, the waiting {which} is {hours} hours a day (95% "
        f"interval). With all riders' and vehicles' time priced, {verdict}.{_caveat(day)}"
    )


def _caveat(day: DaySummary) -> str:
    unmeasured = ["transfers"] * day.demand_assumed + ["delays"] * day.delays_assumed
    return f" The {' and '.join(unmeasured)} were assumed, not measured: take this as a guide." * bool(
        unmeasured
    )


def _more(change: float, unit: str) -> str:
    if not round(change, 1):
        return f"no more {unit}"
    return f"{amount(abs(change))} {'more' if change > 0 else 'fewer'} {unit}"
