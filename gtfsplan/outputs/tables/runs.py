"""Drivers' runs before and after: runs.csv, and the workbook's sheet of them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.crew import Duty
from gtfsplan.network.staffing import staffing_of
from gtfsplan.optimize.proposals import serials
from gtfsplan.optimize.proposals.changes import rows_of
from gtfsplan.outputs.day import DayPlan
from gtfsplan.outputs.sheets.timetables import Cell, Worksheet
from gtfsplan.tabular import clocks

_TIMES = "sign_on", "sign_off"
_FIGURES = (*_TIMES, "trips", "spread_minutes", "paid_minutes", "break_minutes", "longest_driving_minutes")
_SIDES = "before", "after"


def touched_runs(day: DayPlan, trips: Ints) -> list[str]:
    """The runs that work any of these serials, today or in the revised timetable."""
    found = set()
    for network in day.today, day.network:
        if staffing := staffing_of(network):
            found |= {run_id for row in rows_of(network, trips) for run_id in staffing.run_ids[row]}
    return sorted(found, key=lambda run_id: (len(run_id), run_id))


def runs_table(day: DayPlan) -> pd.DataFrame:
    """A row for each of the day's runs, in the file's order and then those with a fault."""
    rows = []
    if staffing := staffing_of(day.network):
        ranks = _ranks_by_trip(day)
        for before, after in zip(staffing.today, staffing.duties, strict=True):
            trips = {stint.start.trip_id for stint in (*before.stints, *after.stints)}
            figures = dict(zip(_SIDES, map(_figures, (before, after)), strict=True))
            rows.append(
                {
                    "service_id": before.service_id,
                    "run_id": before.run_id,
                    "has_fault": False,
                    "change": _change(before, after),
                    "proposal": ", ".join(
                        map(str, sorted({rank for trip in trips for rank in ranks.get(trip, ())}))
                    ),
                    **{
                        f"{name}_{side}": figures[side][at]
                        for at, name in enumerate(_FIGURES)
                        for side in _SIDES
                    },
                }
            )
        running = staffing.crew.operations.calendar.services_on(day.today.date)
        rows += [
            {"service_id": service_id, "run_id": run_id, "has_fault": True, "change": "", "proposal": ""}
            for service_id, run_id in staffing.crew.listed.faulty
            if service_id in running
        ]
    kinds = {name: "Int64" if name == "trips" else float for name in _FIGURES}
    columns = (
        dict.fromkeys(["service_id", "run_id", "change", "proposal"], str)
        | {"has_fault": bool}
        | {f"{name}_{side}": kind for name, kind in kinds.items() for side in _SIDES}
    )
    table = pd.DataFrame(rows, columns=list(columns)).astype(columns)
    return table.assign(**{name: clocks(table[name]) for name in table if name.startswith(_TIMES)})


def runs_sheets(day: DayPlan) -> Iterator[Worksheet]:
    """Each run's events in order, if there are runs."""
    if not (staffing := staffing_of(day.network)):
        return
    rows, names = [], dict(zip(day.today.stops["stop_id"][::-1], day.today.stops["name"][::-1], strict=True))
    for before, after in zip(staffing.today, staffing.duties, strict=True):
        old, kept = {event.row: event for event in before.events}, {event.row for event in after.events}
        gone = [event for event in before.events if event.row not in kept]
        for event in sorted([*after.events, *gone], key=lambda event: (event.start, event.end, event.row)):
            was = old.get(event.row, event)
            mark = (
                "added"
                if event.row < 0 or event.trip_id != was.trip_id
                else "removed" * (event.row not in kept)
            )
            labels = day.revised_ids.get(event.trip_id, event.trip_id), mark or "moved" * (event != was)
            places = (names.get(stop_id, stop_id) for stop_id in (event.origin, event.destination))
            rows.append(
                [
                    *(Cell(text, mark) for text in (after.run_id, *labels)),
                    Cell(was.start, is_time=True) if was.start != event.start else Cell(""),
                    *(Cell(text, mark) for text in (event.kind, *places)),
                    Cell(event.start, mark or "moved" * (event.start != was.start), is_time=True),
                    Cell(event.end, mark or "moved" * (event.end != was.end), is_time=True),
                ]
            )
    headers = ["Run", "Trip", "Change", "Start today", "Event", "From", "To", "Start", "End"]
    yield Worksheet("Runs", "Runs", headers, rows, labels=7)


def _ranks_by_trip(day: DayPlan) -> dict[str, set[int]]:
    ids = {
        serial: trip_id
        for network in (day.today, day.network)
        for serial, trip_id in zip(serials(network).tolist(), network.trips["trip_id"], strict=True)
    }
    found = {trip_id: set(ranks) for trip_id, ranks in day.earlier_ranks.items()}
    for rank, _, proposal in day.proposals:
        for serial in proposal.changes.trips.tolist():
            found.setdefault(ids.get(serial, ""), set()).add(rank)
    return (
        found | {twin: found[kept] for twin, kept in day.today.twins.items() if kept in found} | {"": set()}
    )


def _change(before: Duty, after: Duty) -> str:
    had, has = ([stint.event.trip_id for stint in duty.stints] for duty in (before, after))
    return "other trips" if had != has else "moved" * (before.events != after.events)


def _figures(duty: Duty) -> list[float]:
    """In the order of `_FIGURES`."""
    on, off = duty.sign_on.time, duty.sign_off.time
    driving = max((end.time - start.time for start, end in duty.driving()), default=0)
    minutes = np.round(np.array([off - on, duty.paid, sum(gap.rest for gap in duty.gaps), driving]) / 60, 1)
    return [on, off, sum(stint.public for stint in duty.stints), *minutes.tolist()]
