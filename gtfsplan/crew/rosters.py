"""Keep the files that assign people and vehicles by date pointing at the right services."""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import cache

from gtfsplan.crew.edits import Edits
from gtfsplan.crew.events import RunKey
from gtfsplan.feed.calendar import Calendar
from gtfsplan.feed.writing.sheet import Sheet


def follow_employees(sheet: Sheet, versions: Mapping[RunKey, Sequence[str]], calendar: Calendar) -> None:
    """Point each row at the version of its run that has its date. The employee's column is never read."""
    edits = Edits(sheet)
    for row, (date, service_id, run_id) in enumerate(
        sheet.file.table("date", "service_id", "run_id").to_numpy()
    ):
        services = versions.get((service_id, run_id), [service_id])
        if (new := next(iter(_running(services, date, calendar)), services[0])) != service_id:
            edits.add(row, {"service_id": new})
    edits.make()


def follow_vehicles(
    sheet: Sheet, before: Mapping[str, set[str]], after: Mapping[str, set[str]], calendar: Calendar
) -> None:
    """Give a vehicle a row for each service that its block now has on the date. Both maps are by block."""
    edits = Edits(sheet)
    for row, (date, service_id, block_id) in enumerate(
        sheet.file.table("date", "service_id", "block_id").to_numpy()
    ):
        had, has = before.get(block_id, set()), after.get(block_id, set())
        if had == has:
            continue
        if not has:
            sheet.drop([row])
        # A part of a service is named after it.
        parts = [
            name
            for name in sorted(has)
            if not service_id or name == service_id or (name not in had and name.startswith(f"{service_id}_"))
        ]
        for number, name in enumerate(_running(parts, date, calendar) or parts[:1]):
            if number or name != service_id:
                edits.add(row, {"service_id": name}, copy=number > 0)
    edits.make()


def _running(services: Sequence[str], date: str, calendar: Calendar) -> list[str]:
    day = _date(date)
    return [name for name in services if name in calendar.services_on(day)] if day else []


@cache
def _date(text: str) -> dt.date | None:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        return None
