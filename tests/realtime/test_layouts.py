"""Each layout holds the same morning: trip "day" leaves a 30 s late and reaches b 90 s late."""

import datetime as dt
import sqlite3
from contextlib import closing

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from tests.realtime.made_up import DATE, at, delays, position, read, tar, town

VISITS = [("day", 1, None, 30), ("day", 2, 90, None)]


def parquet(rows):
    buffer = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_struct_array(pa.array(rows)), buffer)
    return buffer.getvalue().to_pybytes()


def csv(rows):
    return pd.DataFrame(rows).to_csv(index=False)


def utc(time):
    return dt.datetime.fromtimestamp(at(time), dt.UTC)


def gtfsrt_io():
    trip = {"trip_id": "day", "start_date": DATE, "start_time": "", "schedule_relationship": 0}
    early, late = (
        {**trip, "feed_timestamp": at(time), "trip_timestamp": None} for time in ("08:01", "08:12")
    )
    return [
        {**early, "stop_sequence": 1, "departure_delay": 30, "stop_schedule_relationship": 0},
        {**early, "stop_sequence": 2, "arrival_delay": 10, "arrival_uncertainty": None},
        {**late, "stop_sequence": 2, "arrival_time": at("08:11:30")},
        {**late, "stop_sequence": 3, "arrival_time": at("08:12:10"), "arrival_uncertainty": 300},
        {**late, "stop_sequence": 4, "arrival_delay": 80},
        {**early, "trip_id": "back", "stop_sequence": 1, "departure_delay": 0},
        {**late, "trip_id": "back", "schedule_relationship": 3},
    ]


def aggregator():
    def entity(trip_id, time, status, *stops):
        trip = {"trip_tripId": trip_id, "trip_startDate": DATE, "trip_scheduleRelationship": status}
        return {**trip, "fetchTime": utc(time), "feedTimestamp": at(time), "stopTimeUpdate": list(stops)}

    left = {"stopSequence": 1, "departure": {"delay": 30}, "scheduleRelationship": "SCHEDULED"}
    reached = {"stopSequence": 2, "stopId": "b", "arrival": {"time": str(at("08:11:30"))}}
    return [
        entity("back", "08:01", None, left),
        entity("back", "08:02", "CANCELED"),
        entity("day", "08:01", "SCHEDULED", left, {"stopSequence": 3, "arrival": {"delay": 5}}),
        entity("day", "08:12", None, reached, {"stopSequence": 3, "scheduleRelationship": "SKIPPED"}),
    ]


def aggregator_events():
    trip = {"service_date": dt.date(2026, 3, 11), "trip_id": "day", "delay_propagated": False}
    return [
        {**trip, "stop_sequence": 1, "last_departure_delay": 30, "last_seen": utc("08:01")},
        {**trip, "stop_sequence": 2, "last_predicted_arrival": utc("08:11:30"), "last_seen": utc("08:11")},
        {
            **trip,
            "stop_sequence": 3,
            "last_arrival_delay": 7,
            "last_seen": utc("09:00"),
            "delay_propagated": True,
        },
        {**trip, "stop_sequence": 4, "last_arrival_delay": 8, "last_seen": utc("08:11")},
    ]


def tides():
    def visit(trip, driven, **fields):
        return {
            "service_date": "2026-03-11",
            "trip_id_performed": trip,
            "trip_stop_sequence": driven,
            **fields,
        }

    visits = [
        visit("p1", 1, scheduled_stop_sequence=1, actual_departure_time="2026-03-11T07:00:30Z"),
        visit("p1", 2, stop_id="c", actual_arrival_time="2026-03-11T08:05:00", schedule_relationship="Added"),
        visit("p1", 3, scheduled_stop_sequence=2, actual_arrival_time="2026-03-11T08:11:30+01:00"),
        visit("p1", 4, scheduled_stop_sequence=3, schedule_relationship="Skipped"),
        visit("p2", 1, scheduled_stop_sequence=1, actual_departure_time="2026-03-11T07:20:00Z"),
    ]
    trip = {"service_date": "2026-03-11", "trip_id_scheduled": "day"}
    trips = [
        {**trip, "trip_id_performed": "p1", "schedule_relationship": "Scheduled"},
        {**trip, "trip_id_performed": "p2", "schedule_relationship": "Duplicated"},
    ]
    return visits, trips


def gtfsrdb():
    trip = {"trip_id": "day", "route_id": "A", "trip_start_time": "", "trip_start_date": DATE}
    trip |= {"schedule_relationship": "SCHEDULED"}
    trips = [{"oid": 1, **trip, "timestamp": "2026-03-11 07:11:00.000000"}]
    unset = {
        f"{side}_{field}": 0
        for side in ("arrival", "departure")
        for field in ("delay", "time", "uncertainty")
    }
    unset |= {"stop_id": "", "schedule_relationship": "SCHEDULED", "trip_update_id": 1}
    stops = [
        {"oid": 1, **unset, "stop_sequence": 1, "departure_delay": 30},
        {"oid": 2, **unset, "stop_sequence": 2, "arrival_time": at("08:11:30")},
        {"oid": 3, **unset, "stop_sequence": 3, "arrival_delay": 70},
    ]
    return {"trip_updates": trips, "stop_time_updates": stops}


def sqlite(tables):
    with closing(sqlite3.connect(":memory:")) as database:
        for name, rows in tables.items():
            pd.DataFrame(rows).to_sql(name, database, index=False)
        return database.serialize()


LAYOUTS = {
    "gtfsrt.io": lambda: {"trip_updates/date=2026-03-11/base64url=x/data.parquet": parquet(gtfsrt_io())},
    "gtfsrt.io as CSV": lambda: {"export": csv(gtfsrt_io())},
    "gtfs-rt-aggregator": lambda: {"provider=P/service=TripUpdate/day.parquet": parquet(aggregator())},
    "its stop events": lambda: {"service=TripStopEvent/day.parquet": parquet(aggregator_events())},
    "TIDES": lambda: {"one.csv": csv(tides()[0]), "two.csv": csv(tides()[1])},
    "TIDES, two formats": lambda: {"visits/1": parquet(tides()[0]), "trips/1": csv(tides()[1])},
    "TIDES with GTFS ids": lambda: {"x": csv(tides()[0][:4]).replace("p1", "day")},
    "gtfsrdb": lambda: {"gtfs.db": sqlite(gtfsrdb())},
    "gtfsrdb as CSV": lambda: {name: csv(rows) for name, rows in gtfsrdb().items()},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_known_layouts_need_no_mapping(observe, layout):
    notes = Notes()
    assert (delays(observe(LAYOUTS[layout](), notes=notes)), notes.warnings) == (VISITS, [])


def test_gtfsrdbs_stop_updates_alone_ask_for_their_trips(observe):
    with pytest.raises(InputError, match="Give gtfsrdb's trip_updates table with it"):
        observe({"stops.csv": csv(gtfsrdb()["stop_time_updates"])})


@pytest.mark.parametrize(
    ("names", "write_time", "fixed"),
    [
        ("trip_id latitude longitude timestamp", at, {"feed_timestamp": at("08:30")}),
        ("trip_tripId position_latitude position_longitude timestamp", at, {}),
        ("trip_id_scheduled latitude longitude event_timestamp", utc, {"trip_id_performed": "p1"}),
        (
            "trip_id position_latitude position_longitude timestamp",
            lambda t: utc(t).replace(tzinfo=None),
            {"oid": 1, "trip_start_date": ""},
        ),
        ("trip_id lat lon vehicle_timestamp", lambda time: f"11 Mar 2026 {time}", {}),
    ],
    ids=["gtfsrt.io", "gtfs-rt-aggregator", "TIDES", "gtfsrdb", "a log"],
)
@pytest.mark.parametrize("save", [csv, parquet])
def test_tables_of_positions_need_no_mapping(observe, save, names, write_time, fixed):
    rows = []
    for time, x in ("08:11:00", 2850), ("08:12:00", 3150):
        place = position(town(), "day", x, 0)["vehicle"]["position"].values()
        rows.append(dict(zip(names.split(), ["day", *place, write_time(time)], strict=True)) | fixed)
    assert delays(observe({"x": save(rows)})) == [("day", 2, 90, 90)]


OWN = {"service_date": "Tag", "trip_id": "Fahrt", "stop_id": "Halt", "actual_arrival": "Ist An"}


@pytest.mark.parametrize(
    "actual",
    [
        "8:11:30",
        "8:11:30 AM",
        "29490",
        "0.341319",
        "46092.341319",
        "20260311081130",
        "11.03.2026 08:11:30",
        "2026-03-11T02:11:30-05",
        at("08:11:30"),
    ],
)
def test_a_mapped_time_may_be_written_in_any_usual_way(observe, actual):
    table = f"Tag;Fahrt;Halt;Ist An\n11.03.2026;day;b;{actual}\n11.03.2026;day;c;\n"
    assert delays(observe({"avl.csv": table}, columns=OWN)) == VISITS[1:]


@pytest.mark.parametrize("actual", ["00:06", "24:06"])
def test_a_time_of_day_after_midnight_stays_on_its_service_day(observe, actual):
    visits = observe({"avl.csv": f"Tag,Fahrt,Halt,Ist An\n{DATE},night,b,{actual}\n"}, columns=OWN)
    assert visits[["service_date", "arrival_delay"]].to_numpy().tolist() == [[DATE, 60]]


def test_timestamps_need_no_date_and_may_be_in_another_zone(feed):
    table = pd.DataFrame({"trip_id": ["day"], "stop_id": "b", "Ist": pd.Timestamp("2026-03-11 12:11:30")})
    assert delays(read(feed, table, columns={"actual_arrival": "Ist"}, timezone="Asia/Karachi")) == VISITS[1:]
    with pytest.raises(InputError, match="set timezone under"):
        read(feed, table, columns={"actual_arrival": "Ist"})


def test_without_trip_ids_the_scheduled_time_at_the_stop_finds_the_run(observe):
    rows = ["A,b,08:10,08:11:30", "X,b,06:30,06:31", ",b,06:30,06:39", "A,b,08:11,08:12", "N,b,00:05,00:07"]
    table = "Tag,Linie,Halt,Soll,Ist An\n" + "".join(f"{DATE},{row}\n" for row in rows)
    columns = {**OWN, "trip_id": None, "route_id": "Linie", "scheduled_arrival": "Soll"}
    visits = observe({"avl.csv": table}, columns=columns)
    assert sorted(delays(visits)) == [VISITS[1], ("exact", 2, 60, None), ("night", 2, 120, None)]


def test_mapped_delays_may_be_minutes_while_stop_visits_stay_seconds(observe):
    files = {
        "own.csv": f"service_date;trip_id;stop_id;Late\n{DATE};day;b;1,5\n",
        "visits.csv": f"service_date,trip_id,stop_sequence,departure_delay\n{DATE},day,1,30\n",
    }
    assert delays(observe(files, columns={"arrival_delay": "Late"}, delay_unit="minutes")) == VISITS


def test_a_table_with_unknown_columns_asks_for_a_mapping_and_a_slip_in_it_is_named(observe):
    files = {"avl.csv": f"Tag,Fahrt,Halt,Ist An\n{DATE},day,b,08:11\n"}
    with pytest.raises(InputError, match=r"avl\.csv \(Tag, Fahrt, Halt, Ist An\).*\n\[realtime\.columns\]"):
        observe(files)
    with pytest.raises(InputError, match=r'no column "Fart".*realtime\.columns\.trip_id'):
        observe(files, columns={**OWN, "trip_id": "Fart"})


def test_a_gis_exports_oid_column_does_not_make_it_gtfsrdbs(observe):
    table = f"OID,service_date,trip_id,stop_sequence,arrival_delay\n1,{DATE},day,2,0\n"
    assert delays(observe({"visits.csv": table})) == [("day", 2, 0, None)]


def test_times_that_are_an_hour_out_and_stops_that_do_not_match_are_warned_of(observe):
    notes, rows = Notes(), [f"{DATE},day,{stop},07:11:30" for stop in ("b", "B-7")]
    observe({"avl.csv": "\n".join(["Tag,Fahrt,Halt,Ist An", *rows])}, columns=OWN, notes=notes)
    assert "stop is not on the trip: 1" in notes.warnings[0]
    assert "over half an hour" in notes.warnings[1]


@pytest.mark.parametrize("slash", ["/", "\\"])
def test_linked_tables_pair_up_by_folder_with_either_slash(observe, slash):
    files = {}
    for trip_id in "back", "day":
        tables = gtfsrdb()
        tables["trip_updates"][0]["trip_id"] = trip_id
        files |= {f"{trip_id}{slash}{name}": csv(rows) for name, rows in tables.items()}
    assert set(observe({"x.tar": tar({name: text.encode() for name, text in files.items()})})["trip_id"]) == {
        "back",
        "day",
    }
