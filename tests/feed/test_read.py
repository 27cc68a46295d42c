import csv
import io

import numpy as np
import pytest
from pydantic import ValidationError

from fixtures.town import Town, seconds
from gtfsplan.errors import InputError
from gtfsplan.feed import Kind, read_feed, typical_weekday
from gtfsplan.notes import Notes
from gtfsplan.settings.feed import FeedSettings
from tests.feed.feeds import load, times, timetable, village


def named(name):
    town = village()
    town.rows["stops"][1]["stop_name"] = name
    return town


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines()).encode()


def quoted(text):
    out = io.StringIO()
    csv.writer(out, quoting=csv.QUOTE_ALL).writerows(csv.reader(text.splitlines()))
    return out.getvalue().encode()


def header(change):
    return lambda text: (change(text.split("\n", 1)[0]) + "\n" + text.split("\n", 1)[1]).encode()


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "CR LF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR, and none at the end": lambda text: text.replace("\n", "\r").rstrip().encode(),
    "padded upper-case header": header(lambda line: line.upper().replace(",", " , ")),
    "padded values": each_line(lambda line: f" {line.replace(',', ' , ')}\t"),
    "quoted": quoted,
    "semicolons": each_line(lambda line: line.replace(",", ";").replace(".0", ",0")),
    "short rows": header(lambda line: line + ",remark"),
    "blank lines": each_line(lambda line: f"\n{line}\n,,\n "),
    "unsorted": lambda text: "\n".join([text.splitlines()[0], *text.splitlines()[:0:-1]]).encode(),
    "one-digit hours": lambda text: text.replace(",07:", ",7:").encode(),
}


@pytest.fixture(scope="module")
def clean():
    return timetable(load(named("Mühle")))


@pytest.mark.parametrize("form", FORMS)
def test_each_way_of_writing_gives_the_clean_timetable(form, clean):
    notes = Notes()
    files = {name: FORMS[form](data.decode()) for name, data in named("Mühle").files().items()}
    assert timetable(load(files, notes)) == clean
    assert notes.warnings == []


def test_empty_optional_files_and_upper_case_names_change_nothing(clean):
    files = {name.upper(): data for name, data in named("Mühle").files().items()}
    files |= {"frequencies.txt": b"", "transfers.txt": b"\xef\xbb\xbf\r\n", "calendar_dates.txt": b"date\n"}
    assert timetable(load(files)) == clean


@pytest.mark.parametrize(
    ("codec", "name", "stated"),
    [("latin-1", "Mühle", None), ("shift_jis", "中央市場前", None), ("cp1250", "Łódź", "windows-1250")],
)
def test_other_encodings_give_one_warning_unless_stated(codec, name, stated):
    town, notes = named(name), Notes()
    town.rows["trips"][0]["trip_headsign"] = name[:2][-1]
    feed = load(
        {file: data.decode().encode(codec) for file, data in town.files().items()}, notes, encoding=stated
    )
    assert (feed.stops["name"][1], feed.trips["headsign"][0]) == (name, name[1])
    assert len(notes.warnings) == (0 if stated else 1)


def test_an_unknown_encoding_is_refused():
    with pytest.raises(ValidationError, match="is no encoding"):
        FeedSettings(encoding="base64")


def test_ids_are_opaque_text():
    ids = ["NA", "null", "007", "7", "7.0", "1e5", "a,b", 'say "hi"', "two words", "駅", "#1"]
    town = Town().stop("hub", 0)
    for at, name in enumerate(ids):
        town.stop(name, 100 * at).service(name, "mon")
        town.trip(name, ["hub", name], at, 5, trip_id=name, service=name, block=name)
    feed = load(town)
    trips = feed.trips.sort_values("start")
    assert trips[["trip_id", "service_id", "block_id"]].to_numpy().T.tolist() == [ids] * 3
    assert feed.routes["route_id"][trips["route"]].tolist() == ids
    assert feed.stops["stop_id"][feed.calls.stop[trips["last"]]].tolist() == ids


def test_long_hours_loops_and_trips_of_no_length_are_no_faults():
    town, notes = Town().stops(hub=(0, 0), east=(500, 0)), Notes()
    town.trip("A", "hub east hub", "100:35", 5, direction=None)
    town.trip("A", "hub east", "04:44", 0, direction=None)
    feed = load(town, notes)
    assert feed.trips[["start", "end"]].to_numpy().tolist() == [[17_040, 17_040], [362_100, 362_700]]
    assert feed.calls.stop.tolist() == [0, 1, 0, 1, 0]
    assert set(feed.trips["direction_id"]) == set(feed.trips["shape_id"]) == {""}
    assert notes.warnings == []


@pytest.mark.parametrize(("latitude", "expected"), [(None, "07:05"), ("", "07:10"), ("north", "07:10")])
def test_blank_times_follow_distance_or_else_the_count_of_stops(latitude, expected):
    town, notes = village(), Notes()
    town.rows["stop_times"][1].update(arrival_time="", departure_time="")
    if latitude is not None:
        town.rows["stops"][1]["stop_lat"] = latitude
    feed = load(town, notes)
    assert times(feed, "A-1").arrival[1] == seconds(expected)
    assert feed.calls.timed[:3].tolist() == feed.calls.timepoint[:3].tolist() == [True, False, True]
    assert ["no usable coordinates for 1 stop" in text for text in notes.warnings] == [True] * (
        latitude is not None
    )


def test_boarding_rules_and_timepoints():
    town = village()
    town.rows["stop_times"][1].update(pickup_type=1, timepoint=0)
    town.rows["stop_times"][4].update(drop_off_type=1, pickup_type=3, departure_time="")
    calls = load(town).calls
    assert calls.can_board[:6].tolist() == [True, False, False, True, True, False]
    assert calls.can_alight[:6].tolist() == [False, True, True, False, False, True]
    assert calls.timepoint[:6].tolist() == [True, False, True, True, True, True]
    assert calls.departure[4] == seconds("08:10")


@pytest.mark.parametrize(
    ("table", "row", "change", "cause", "minutes"),
    [
        ("stop_times", 1, {"stop_sequence": 1}, "a repeated stop_sequence", [0, 10, 20]),
        ("stop_times", 1, {"stop_sequence": "second"}, "an unreadable stop_sequence", [0, 20]),
        ("stop_times", 1, {"arrival_time": "7:70:00"}, "an unreadable time", [0, 10, 20]),
        ("stop_times", 1, {"arrival_time": "06:50:00"}, "times that run backwards", [0, 0, 20]),
        ("stop_times", 1, {"stop_id": "nowhere"}, "an unknown stop", [0, 10, 20]),
        ("stop_times", 1, {"start_pickup_drop_off_window": "07:00:00"}, "on-demand stops", [0, 20]),
        (
            "stop_times",
            2,
            {"arrival_time": "", "departure_time": ""},
            "no time at the first or last stop",
            [0, 10],
        ),
        ("trips", 0, {"route_id": "Z"}, "an unknown route", [0, 10, 20]),
        ("trips", 0, {"service_id": "never"}, "an unknown service_id", [0, 10, 20]),
    ],
)
def test_a_fault_marks_its_own_trip_which_riders_can_still_use(table, row, change, cause, minutes):
    town, notes = village(), Notes()
    town.rows[table][row].update(change)
    feed = load(town, notes)
    assert feed.trips["trip_id"][feed.trips["faulty"]].tolist() == ["A-1"]
    assert [time / 60 - 420 for time in times(feed, "A-1").arrival] == minutes
    assert notes.warnings == [
        f"1 trip in town.zip stays as it is: 1 with {cause} (trip A-1, {table}.txt row {row + 2})."
    ]


def test_several_faults_give_one_counted_warning():
    town, notes = village(), Notes()
    town.trip("C", "hub", "09:00", [])
    town.add("trips", route_id="A", service_id="weekday", trip_id="empty")
    town.add("trips", route_id="B", service_id="weekday", trip_id="A-2")
    town.trip("C", "hub north", "23:58", 4, at={"north": {"arrival_time": "00:02:00", "departure_time": ""}})
    feed = load(town, notes)
    assert feed.trips["trip_id"][feed.trips["faulty"]].tolist() == ["A-2", "C-2"]
    assert times(feed, "C-2").arrival[1] == seconds("24:02")
    [warning] = notes.warnings
    assert warning.startswith("4 trips")
    assert "2 with fewer than two stop times" in warning


def test_rows_for_trips_that_do_not_exist_are_ignored_with_a_warning():
    town, notes = village(), Notes()
    town.add("stop_times", trip_id="ghost", stop_id="hub", stop_sequence=1).frequency("ghost", 0, 60, every=5)
    assert len(load(town, notes).trips) == 4
    assert ["1 row whose trip is not in trips.txt, such as row 12" in text for text in notes.warnings] == [
        True
    ]


def test_a_feed_of_on_demand_zones_has_no_trips_to_plan(tmp_path):
    town, notes = Town().route("zone").service("weekday", "mon"), Notes()
    town.add("trips", route_id="zone", service_id="weekday", trip_id="t")
    for sequence in 1, 2:
        town.add("stop_times", trip_id="t", location_id="z", stop_sequence=sequence)
    (town.write(tmp_path) / "locations.geojson").write_text("{}")
    feed = read_feed(tmp_path, notes)
    assert (len(feed.trips), len(feed.calls.trip), typical_weekday(feed).weekday()) == (0, 0, 0)
    assert "1 with on-demand stops" in notes.warnings[0]


def test_frequencies_become_runs_without_blocks():
    town = (
        village()
        .frequency("A-1", "06:00", "06:30", every=15)
        .frequency("B-2", "09:00", "09:21", every=20, exact=True)
    )
    trips = load(town).trips
    assert trips[["trip_id", "kind", "window", "block_id", "start", "end"]].to_numpy().tolist() == [
        ["A-1", Kind.HEADWAY_ONLY, 0, "", seconds("06:00"), seconds("06:20")],
        ["A-1", Kind.HEADWAY_ONLY, 0, "", seconds("06:15"), seconds("06:35")],
        ["A-2", Kind.SCHEDULED, -1, "a", seconds("08:00"), seconds("08:20")],
        ["B-1", Kind.SCHEDULED, -1, "b", seconds("07:15"), seconds("07:20")],
        ["B-2", Kind.EXACT_FREQUENCY, 1, "", seconds("09:00"), seconds("09:05")],
        ["B-2", Kind.EXACT_FREQUENCY, 1, "", seconds("09:20"), seconds("09:25")],
    ]


def test_unusable_and_overlapping_frequencies_are_faults():
    town = village().frequency("A-1", "06:00", "07:00", every=0)
    town.frequency("B-1", "06:00", "07:00", every=60).frequency("B-1", "06:30", "07:30", every=60)
    town.frequency("B-2", "06:00", "07:00", every=60).frequency("B-2", "07:00", "08:00", every=60)
    trips = load(town).trips
    assert set(trips["trip_id"][trips["faulty"]]) == {"A-1", "B-1"}


def test_seconds_with_a_thousands_mark_are_not_taken_for_a_fraction():
    town, notes = (
        village().frequency("A-1", "06:00", "07:00", every=20).transfer("hub", "west", walk=20),
        Notes(),
    )
    town.rows["frequencies"][0]["headway_secs"] = "1,200"
    town.rows["transfers"][0]["min_transfer_time"] = "1.200"
    feed = load(town, notes)
    assert (len(feed.frequencies), len(feed.transfers), len(notes.warnings)) == (0, 0, 2)


def test_frequencies_past_the_limit_are_refused():
    town = village()
    for trip_id in "A-1", "A-2":
        town.frequency(trip_id, "00:00", "999:00", every=1 / 60)
    with pytest.raises(InputError, match="expands to 7,192,800 trips, past the limit"):
        load(town)


@pytest.mark.parametrize("centre", [(-16.8, 180.0), (52.0, 9.0), (69.6, -0.01)])
def test_distances_are_metres_anywhere_on_earth(centre):
    places = load(village(centre=centre)).stops.set_index("stop_id")[["x", "y"]]
    metres = np.linalg.norm(places - places.loc["hub"], axis=1)
    assert sorted(metres) == pytest.approx([0, 1000, 2000, 3000], rel=0.002)


def test_a_platform_without_coordinates_takes_its_stations():
    town = village().stop("station", 0, location_type=1)
    town.rows["stops"][1].update(stop_lat=0, stop_lon=0, parent_station="station")
    assert load(town).stops.loc[1, ["lat", "lon"]].tolist() == [52, 9]


def test_routes_keep_their_agencies_and_get_a_public_name():
    town = village(timezone="europe/zurich").add("agency", agency_id="rail", agency_timezone="europe/zurich")
    town.rows["routes"][1].update(
        agency_id="rail", route_short_name="", route_long_name="Coast", route_color="#00aaff"
    )
    feed = load(town)
    assert feed.routes[["name", "agency_id", "color"]].to_numpy().tolist() == [
        ["A", "town", ""],
        ["Coast", "rail", "00AAFF"],
    ]
    assert feed.timezone.key == "Europe/Zurich"


def test_transfers_of_every_type_are_kept_and_dangling_ones_counted():
    town, notes = village(), Notes()
    town.transfer("hub", "hub", "").transfer("hub", "hub", 1, from_route_id="A", to_trip_id="B-1")
    town.transfer("hub", "west", 2, walk=3).transfer("west", "hub", 3)
    for kind, trip_id in (4, "A-2"), (5, "B-2"):
        town.transfer("", "", kind, from_trip_id="A-1", to_trip_id=trip_id)
    town.transfer("hub", "gone", 0).transfer("hub", "hub", 1, to_trip_id="gone").transfer("", "hub", 2)
    transfers = load(town, notes).transfers
    assert transfers["transfer_type"].tolist() == [0, 1, 2, 3, 4, 5]
    assert transfers["min_transfer_time"].dropna().to_dict() == {2: 180}
    assert ["ignored 3 rows" in text and "row 8" in text for text in notes.warnings] == [True]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("trips.txt", b"service_id", b"service", "has no service_id column"),
        ("agency.txt", b"Europe/Berlin", b"Berlin", 'row 2: agency_timezone "Berlin" is unknown'),
        ("calendar.txt", b"20260531", b"20260532", 'row 2: end_date "20260532" is not a date'),
        ("calendar.txt", b"weekday,1", b"weekday,yes", 'row 2: monday "yes" is not allowed'),
        ("stops.txt", b"Hub", b'"Hub', "row 3: a quotation mark"),
    ],
)
def test_a_fault_of_the_whole_feed_names_file_row_and_cause(file, old, new, message):
    files = village().files()
    with pytest.raises(InputError, match=rf"{file} in town\.zip,? {message}"):
        load(files | {file: files[file].replace(old, new)})


@pytest.mark.parametrize(("name", "trips"), [("kart-hanford", 346), ("spec-sample", 144), ("ctran-flex", 0)])
def test_published_feeds_load(real_data, name, trips):
    assert len(read_feed(real_data / "feeds" / f"{name}.zip", Notes()).trips) == trips
