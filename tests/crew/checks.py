"""Check a plan's runs from the written files alone, sharing no code with the rules."""

import json
import re
import subprocess
import sys
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path

import pandas as pd

from fixtures.town import seconds
from fixtures.written import read_files, read_table


def validator_findings(tods, gtfs):
    """How often tods-validate reports each error and warning."""
    program = Path(sys.executable).with_name("tods-validate")
    command = [program, "validate", tods, "--gtfs", gtfs, "--format", "json"]
    report = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    return Counter(each["rule_id"] for each in report["findings"] if each["severity"].lower() != "info")


class Day:
    """The runs and trips of one date, with times in seconds."""

    def __init__(self, gtfs, tods, date):
        files = read_files(gtfs) | read_files(tods)

        def table(name):
            parts = [
                read_table(files, each) for each in (name, f"{name}_supplement") if f"{each}.txt" in files
            ]
            return pd.concat(parts).fillna("").to_dict("records") if parts else []

        text, weekday = f"{date:%Y%m%d}", f"{date:%A}".lower()
        services = {
            row["service_id"]
            for row in table("calendar")
            if row[weekday] == "1" and row["start_date"] <= text <= row["end_date"]
        }
        for row in table("calendar_dates"):
            if row["date"] == text:
                (services.add if row["exception_type"] == "1" else services.discard)(row["service_id"])
        self.services = services
        self.trips = {
            row["trip_id"]: row | {"calls": []} for row in table("trips") if row["service_id"] in services
        }
        for row in table("stop_times"):
            if row["trip_id"] in self.trips and row["arrival_time"]:
                call = (
                    int(row["stop_sequence"]),
                    row["stop_id"],
                    seconds(row["arrival_time"]),
                    seconds(row["departure_time"]),
                )
                self.trips[row["trip_id"]]["calls"].append(call)
        for trip in self.trips.values():
            trip["calls"].sort()
        self.runs = defaultdict(list)
        for row in sorted(table("run_events"), key=lambda row: int(row["event_sequence"])):
            if row["service_id"] in services:
                # A split run's service is named after today's, and two services may share a run_id.
                self.runs[re.sub("_[0-9a-f]{4}$", "", row["service_id"]), row["run_id"]].append(
                    row | {"start": seconds(row["start_time"]), "end": seconds(row["end_time"])}
                )

    def drivers(self):
        """Each trip's events, in order of time."""
        found = defaultdict(list)
        for event in sorted(
            (event for events in self.runs.values() for event in events), key=lambda event: event["start"]
        ):
            found[event["trip_id"]].append(event)
        found.pop("", None)
        return found

    def turns(self):
        """The events that follow each other on one vehicle."""
        blocks = defaultdict(list)
        for trip_id, events in self.drivers().items():
            blocks[self.trips[trip_id]["block_id"]] += events
        return [
            pair
            for events in blocks.values()
            for pair in pairwise(sorted(events, key=lambda event: (event["start"], event["end"])))
        ]

    def paid_hours(self):
        """Spreads, less the time between events wherever more than an hour of it comes together."""
        total = 0
        for events in self.runs.values():
            total += events[-1]["end"] - events[0]["start"]
            for one, other, between in _gaps(events):
                stretches = [
                    after["start"] - before["end"] for before, after in pairwise([one, *between, other])
                ]
                meals = [event["end"] - event["start"] for event in between if _is_meal(event)]
                total -= sum(stretches + meals) * (max(stretches + meals) > 3600)
        return total / 3600


def broken_limits(before, after, *, shift=15, growth=15, max_spread=None, max_driving=None):
    """What is wrong with the runs of a `Day`, given today's. Limits are in minutes."""
    found = [] if before.runs.keys() == after.runs.keys() else ["other runs"]
    found += [
        f"{trip} has no driver"
        for trip in after.trips.keys() - after.drivers().keys()
        if before.trips.keys() <= before.drivers().keys()
    ]
    for run_id, old in before.runs.items():
        new = after.runs[run_id]
        found += [
            f"run {run_id}: {fault}"
            for fault in (*_against_trips(new, after.trips), *_against_today(old, new))
        ]
        on, off = (abs(new[at][side] - old[at][side]) for at, side in [(0, "start"), (-1, "end")])
        spreads = [events[-1]["end"] - events[0]["start"] for events in (old, new)]
        checks = {
            "sign-on or sign-off": max(on, off) <= shift * 60,
            "spread growth": spreads[1] - spreads[0] <= growth * 60,
            "spread": not max_spread or spreads[1] <= max(max_spread * 60, spreads[0]),
            "driving": not max_driving
            or all(now <= max(max_driving * 60, then) for then, now in _driving(old, new)),
        }
        found += [f"run {run_id}: {name}" for name, holds in checks.items() if not holds]
    if not any("does not run" in fault for fault in found):
        found += _on_vehicles(before, after)
    return found


def _is_meal(event):
    return "break" in event["event_type"].lower()


def _gaps(events):
    """Each two events on trips that follow each other, with the other events between them."""
    on_trips = [at for at, event in enumerate(events) if event["trip_id"]]
    return [(events[one], events[other], events[one + 1 : other]) for one, other in pairwise(on_trips)]


def _against_trips(events, trips):
    for one, other in pairwise(events):
        if not one["start"] <= one["end"] <= other["start"]:
            yield f"events out of order at {other['start_time']}"
    for event in (event for event in events if event["trip_id"]):
        if event["trip_id"] not in trips:
            yield f"{event['trip_id']} does not run"
            continue
        calls = trips[event["trip_id"]]["calls"]
        for side, terminal in ("start", (calls[0][1], calls[0][3])), ("end", calls[-1][1:3]):
            allowed = [call[1:3] for call in calls[1:-1]] if event[f"{side}_mid_trip"] == "1" else [terminal]
            if (event[f"{side}_location"], event[side]) not in allowed:
                yield f"the {side} of {event['trip_id']} is not the timetable's"


def _changes_of_piece(events):
    return [gap for gap in _gaps(events) if gap[0]["piece_id"] != gap[1]["piece_id"]]


def _idle(one, other, between):
    return other["start"] - one["end"] - sum(event["end"] - event["start"] for event in between)


def _against_today(old, new):
    fixed = [[event for event in events if event["event_type"] != "Drive"] for events in (old, new)]
    for was, now in zip(*fixed, strict=True):
        longer = (now["end"] - now["start"]) - (was["end"] - was["start"])
        if was["event_type"] != now["event_type"] or longer < 0 or (longer and not _is_meal(was)):
            yield f"{was['event_type']} has another length"
    for was, now in zip(_changes_of_piece(old), _changes_of_piece(new), strict=True):
        if _idle(*was) >= 1800 and _idle(*now) < _idle(*was):
            yield "the time off between pieces is shorter"
        if now[1]["start"] - now[0]["end"] < min(was[1]["start"] - was[0]["end"], 300):
            yield "no time to change vehicles"


def _driving(old, new):
    """Today's and the new length of each stretch between today's breaks."""
    rests = [any(map(_is_meal, gap[2])) or _idle(*gap) >= 1800 for gap in _changes_of_piece(old)]

    def stretches(events):
        on_trips = [event for event in events if event["trip_id"]]
        cuts = [gap for gap, rest in zip(_changes_of_piece(events), rests, strict=True) if rest]
        starts, ends = [on_trips[0], *(gap[1] for gap in cuts)], [*(gap[0] for gap in cuts), on_trips[-1]]
        return [end["end"] - start["start"] for start, end in zip(starts, ends, strict=True)]

    return zip(stretches(old), stretches(new), strict=True)


def _on_vehicles(before, after):
    def reliefs(day):
        return {
            (one["run_id"], other["run_id"], one["block_id"], one["piece_id"]): other["start"] - one["end"]
            for one, other in day.turns()
            if one["run_id"] != other["run_id"]
        }

    now = reliefs(after)
    for relief, wait in reliefs(before).items():
        if relief not in now or (wait < 1800 and not min(wait, 300) <= now[relief] <= wait):
            yield f"runs {relief[0]} and {relief[1]} no longer meet"
    overlaps = [sum(other["start"] < one["end"] for one, other in day.turns()) for day in (before, after)]
    if overlaps[1] > overlaps[0]:
        yield "a vehicle is on two trips at once"
