"""Random revisions of random feeds, against what they should do to each date, worked out on plain rows."""

import csv
import datetime as dt
import io
import random
from collections import Counter

import gtfs_guru
import pytest

from fixtures.town import Town, seconds
from gtfsplan.feed import NewTrip, Revision, TimedTransfer, Window, revise, revised_ids
from tests.feed.feeds import load, times

DATES = [dt.date(2026, 3, day) for day in range(2, 16)]
PLACES = {"west": (-900, 0), "hub": (0, 0), "east": (900, 0)}


def random_town(rng):
    town = Town(end="20260315").stops(**PLACES)
    town.add(
        "feed_info", feed_publisher_name="Testville", feed_publisher_url="https://example.org", feed_lang="en"
    )
    for service in "s", "t":
        days = " ".join(rng.sample(["mon", "tue", "wed", "thu", "fri", "sat"], rng.choice([0, 1, 5])))
        first, *others = (f"{date:%Y%m%d}" for date in rng.sample(DATES, 3))
        town.service(service, days, add=[first], remove=others if days else [])
    ids = []
    for hour in range(6, 12):
        options = {
            "service": rng.choice("st"),
            "block": rng.choice([None, "x"]),
            "trip_headsign": f"sign {hour}",
        }
        ids.append(town.trip(rng.choice("AB"), list(PLACES), hour * 60, 5, **options))
        if not options["block"] and rng.random() < 0.5:
            town.frequency(ids[-1], hour * 60, hour * 60 + 50, every=20, exact=rng.random() < 0.5)
        town.add(
            "translations",
            table_name="trips",
            field_name="trip_headsign",
            language="de",
            translation=f"Schild {hour}",
            record_id=ids[-1],
        )
        town.add(
            "attributions",
            attribution_id=hour,
            trip_id=ids[-1],
            organization_name=f"Firm {hour}",
            is_operator=1,
        )
    for walk, (feeder, onward) in enumerate(
        rng.sample([(a, b) for a in ids for b in ["", *ids] if a != b], 5), 1
    ):
        town.transfer("hub", "east", 2, walk=walk, from_trip_id=feeder, to_trip_id=onward)
    rng.shuffle(town.rows["stop_times"])
    return town


def random_revision(rng, feed, dates):
    retimed, added, removed, blocks, windows = {}, {}, set(), {}, {}
    for trip in feed.trips.drop_duplicates("trip_id").itertuples():
        name, fate = trip.trip_id, rng.choice(["keep", "retime", "retime", "reblock", "remove"])
        if fate == "remove":
            removed.add(name)
        elif fate != "keep" and trip.window >= 0:
            windows[name] = tuple(
                Window(trip.start + 1800 * at, trip.start + 1800 * at + 1000, 900, exact=True)
                for at in range(rng.randint(1, 2))
            )
        elif fate == "retime":
            retimed[name] = times(feed, name, rng.randint(-3, 3), {1: rng.randint(0, 2)})
        elif fate == "reblock":
            blocks[name] = "y"
        if rng.random() < 0.3:
            added[f"{name}+"] = NewTrip(name, times(feed, name, 30), "z")
    holds = (TimedTransfer("hub", "hub", *feed.routes["route_id"].iloc[[0, -1]]),) * rng.randint(0, 1)
    return Revision(dates, retimed, added, frozenset(removed), blocks, windows, holds)


def tables_of(files):
    return {name[:-4]: list(csv.DictReader(io.StringIO(data.decode()))) for name, data in files.items()}


def day_of(tables, date):
    """Each trip that runs on a date, with everything that any file says of it."""

    def rows(table, **match):
        return [row for row in tables.get(table, []) if match.items() <= row.items()]

    def runs(service):
        if listed := rows("calendar_dates", service_id=service, date=f"{date:%Y%m%d}"):
            return listed[0]["exception_type"] == "1"
        weekly = rows("calendar", service_id=service, **{f"{date:%A}".lower(): "1"})
        return any(row["start_date"] <= f"{date:%Y%m%d}" <= row["end_date"] for row in weekly)

    day = {}
    for trip in tables["trips"]:
        if runs(trip["service_id"]):
            name = trip["trip_id"]
            calls = sorted(rows("stop_times", trip_id=name), key=lambda row: row["stop_sequence"])
            day[name] = {
                "route": trip["route_id"],
                "about": [
                    trip["trip_headsign"],
                    *(row["stop_id"] for row in calls),
                    *(row["translation"] for row in rows("translations", record_id=name)),
                    *(row["organization_name"] for row in rows("attributions", trip_id=name)),
                ],
                "block": trip.get("block_id", ""),
                "times": tuple(
                    tuple(seconds(row[key]) for row in calls) for key in ("arrival_time", "departure_time")
                ),
                "windows": tuple(
                    (
                        seconds(row["start_time"]),
                        seconds(row["end_time"]),
                        int(row["headway_secs"]),
                        row["exact_times"] == "1",
                    )
                    for row in rows("frequencies", trip_id=name)
                ),
            }
    return day


def expected_day(today, revision):
    day = {name: dict(trip) for name, trip in today.items() if name not in revision.removed}
    for name, new in revision.added.items():
        if new.like in today:
            day[name] = today[new.like] | {"times": new.times, "block": new.block_id, "windows": ()}
    for key, changes in (
        ("times", revision.retimed),
        ("block", revision.blocks),
        ("windows", revision.windows),
    ):
        for name in changes.keys() & day.keys():
            day[name][key] = changes[name]
    return day


def walks(tables, running):
    keys = [
        (row["from_trip_id"], row["to_trip_id"], row["min_transfer_time"])
        for row in tables["transfers"]
        if row["transfer_type"] == "2"
    ]
    return sorted(key for key in keys if set(key[:2]) <= {"", *running})


def held_pairs(rows, day):
    def applies(row, side, name):
        return row.get(f"{side}_route_id", "") in {"", day[name]["route"]} and row.get(
            f"{side}_trip_id", ""
        ) in {"", name}

    return sorted(
        (a, b) for row in rows for a in day for b in day if applies(row, "from", a) and applies(row, "to", b)
    )


def errors(files, folder):
    folder.mkdir()
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return Counter(notice.code for notice in gtfs_guru.validate(str(folder)).errors())


@pytest.mark.parametrize("seed", range(8))
def test_each_date_has_its_own_revision_and_no_other(seed, tmp_path):
    rng = random.Random(seed)
    feed = load(random_town(rng))
    owner = {date: rng.randrange(rng.choice([2, 2, 3]) if seed % 2 else 2) for date in DATES}
    scopes = (
        [frozenset(date for date in DATES if owner[date] == at) for at in range(2)] if seed % 4 else [None]
    )
    revisions = [random_revision(rng, feed, dates) for dates in scopes]
    revised = revise(feed, *revisions)
    before, after = tables_of(feed.files), tables_of(revised.files)
    plans = list(zip(revisions, revised_ids(feed, *revisions), strict=True))

    for date in DATES:
        own = (plan for plan in plans if plan[0].dates is None or date in plan[0].dates)
        revision, ids = next(own, (Revision(), {}))
        expected, day = expected_day(day_of(before, date), revision), day_of(after, date)
        assert day == {ids.get(name, name): trip for name, trip in expected.items()}
        assert walks(after, day) == sorted(
            tuple(ids.get(key, key) for key in row) for row in walks(before, expected)
        )
        holds = [row for row in after["transfers"] if row["transfer_type"] == "1"]
        assert held_pairs(holds, day) == held_pairs([row._asdict() for row in revision.timed_transfers], day)

    # The validator finds any dangling reference, repeated key or overlap within a block.
    assert not errors(revised.files, tmp_path / "revised") - errors(feed.files, tmp_path / "today")
