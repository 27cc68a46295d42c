"""Figures and findings in a planner's words."""

import datetime as dt
import math

from gtfsplan.notes import counted
from gtfsplan.outputs.summary import DaySummary, JourneyFigures, ObservedFigures, Saving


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
    """How journeys and transfers work today."""
    today, sentences = day.before, []
    if not day.trips["today"]:
        return "No trip runs to a timetable."
    if today.journeys:
        changing = (
            f", and {today.changing_journey_minutes:.1f} for those who change"
            if today.changing_journey_minutes
            else ""
        )
        sentences.append(
            f"Riders make {amount(today.journeys)} journeys a day. "
            f"One takes {today.journey_minutes:.1f} minutes from "
            f"wanting to set out to arriving{changing}."
        )
    sentences.append(
        f"Riders change vehicles {amount(today.transfers)} times a day and wait "
        f"{today.transfer_wait_minutes:.1f} minutes on average. {today.missed_share:.1%} miss their "
        f"connection, and {today.long_wait_share:.0%} wait over 20 minutes."
        if today.transfers
        else "No riders change vehicles."
    )
    return " ".join(sentences) + _caveat(day)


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
    """What riders get: on whole journeys where those are known, and at their transfers."""
    before, after, sentences = day.before, day.after, []
    if before.journey_minutes and after.journey_minutes:
        changing = (before.changing_journey_minutes or 0) - (after.changing_journey_minutes or 0)
        sentences.append(
            f"A journey takes {after.journey_minutes:.1f} minutes instead of {before.journey_minutes:.1f}: "
            f"{_quicker(before.journey_minutes - after.journey_minutes)}"
            + (
                f", and {_quicker(changing)} for riders who change."
                if before.changing_journey_minutes
                else "."
            )
        )
    if before.transfers:
        sentences.append(
            f"Riders who change vehicles wait {after.transfer_wait_minutes:.1f} minutes instead of "
            f"{before.transfer_wait_minutes:.1f}, and {after.missed_share:.1%} miss their connection "
            "instead of "
            f"{before.missed_share:.1%}."
        )
    return " ".join(
        [*sentences, f"In all, riders spend {_more(-day.rider_minutes_saved.mean / 60, 'hours')} a day."]
    )


def losers_words(day: DaySummary) -> str:
    """Who is worse off."""
    if day.before.journeys:
        shares = (
            f"{day.journeys_worse_off_share:.1%} of riders lose over 2 minutes, while "
            f"{day.journeys_better_off_share:.1%} gain as much."
        )
        if not day.journey_losers:
            return shares
        most = day.journey_losers[0]
        longer = most.minutes_after - most.minutes_before
        return f"{shares} {_loses_most(journey_name(most), most.riders, longer)}"
    shares = (
        f"Transfer waits get longer for {day.worse_off_share:.0%} and shorter for {day.better_off_share:.0%}."
    )
    if not day.losers:
        return shares
    first = day.losers[0]
    longer = first.wait_minutes_after - first.wait_minutes_before
    return f"{shares} {_loses_most(f'Route {first.from_route} to {first.to_route}', first.riders, longer)}"


def _loses_most(name: str, riders: float, minutes: float) -> str:
    return f"{name} loses most: {amount(riders)} riders, {minutes:.1f} minutes each."


def journey_name(journey: JourneyFigures) -> str:
    """``Route 3 to 7``, or ``Route 3`` for journeys that end on the route that they begin on."""
    return f"Route {journey.from_route}" + f" to {journey.to_route}" * (
        journey.from_route != journey.to_route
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
    hours = _more(round(after.paid_hours, 1) - round(before.paid_hours, 1), "paid hours")
    trips = [f"{count:,} {kind}" for kind, count in day.trips.items() if count and kind != "today"]
    changes = (
        f"{', '.join(trips)} on {counted(len(day.changed_routes), 'route')}" if trips else "none changed"
    )
    holds = f"Drivers may wait for a late feeder at {counted(day.holds, 'departure')}. " if day.holds else ""
    if day.retimed_only and day.retimed_only.cost == after.cost:
        changes += "; no new headway did better"
    edits = sum(each.edits for each in day.proposals)
    keyed = (
        f"{counted(len(day.proposals), 'proposal')} with {counted(edits, 'edit')}. " if day.proposals else ""
    )
    return (
        f"{keyed}{fleet}, and {hours} a day. Trips: {day.trips['today']:,} today, {changes}. {holds}".strip()
    )


def certainty_words(day: DaySummary) -> str:
    """How far the gain can be relied on."""
    saved, journey, minutes = day.cost_saved, day.journey_minutes_saved, day.rider_minutes_saved
    if saved.low > 0:
        verdict = f"the daily cost clearly falls, by {interval(saved)}"
    elif saved.high < 0:
        verdict = f"the daily cost clearly rises, by {interval(_lost(saved))}"
    else:
        verdict = f"it is unsure whether anything is saved: {interval(saved)} a day"
    verb = "lose" if minutes.high < 0 else "save"
    if verb == "lose":
        journey, minutes = journey and _lost(journey), _lost(minutes)
    hours = " to ".join(dict.fromkeys(amount(end / 60) for end in (minutes.low, minutes.high)))
    each = f"{figure(journey.low, 2)} to {figure(journey.high, 2)} minutes a journey, or " if journey else ""
    others = ["other plausible riders"] * day.demand_assumed + [
        "calmer and rougher days"
    ] * day.delays_assumed
    covers = f", and allowing for {' and for '.join(others)}" * bool(others)
    return (
        f"On {day.simulated_days:,} simulated days{covers}, riders {verb} {each}{hours} hours a day. "
        f"With paid time priced too, {verdict}.{_caveat(day)}"
    )


def _lost(saving: Saving) -> Saving:
    return Saving(-saving.mean, -saving.high, -saving.low)


def _quicker(minutes: float) -> str:
    return f"{abs(minutes):.2f} minutes {'less' if minutes >= 0 else 'more'}"


def _caveat(day: DaySummary) -> str:
    unmeasured = ["riders"] * day.demand_assumed + ["delays"] * day.delays_assumed
    return f" The {' and '.join(unmeasured)} were assumed, not measured: take this as a guide." * bool(
        unmeasured
    )


def _more(change: float, unit: str) -> str:
    if not round(change, 1):
        return f"no more {unit}"
    return f"{amount(abs(change))} {'more' if change > 0 else 'fewer'} {unit}"
