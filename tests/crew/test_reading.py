"""Runs as TODS and as plain tables, sound and faulty."""

import pandas as pd
import pytest

import gtfsplan
from fixtures.town import WEDNESDAY, zipped
from tests.crew.towns import add_run, inputs_of, scope_of, streets

QUICK = {"simulation": {"days": 10}}


def town():
    made = streets()
    made.shuttle("A", "west hub north", "07:00", "08:00", every=60, run=10)
    return made


def events(inputs):
    return {
        (duty.service_id, duty.run_id): [
            (event.trip_id, event.origin, event.start // 60, event.destination, event.end // 60)
            for event in duty.events
        ]
        for duty in inputs.crew.duties
    }


def test_a_folder_a_zip_and_the_feed_itself_give_the_same_runs(tmp_path):
    crewed = add_run(town(), "1", "A-1", "A-2")
    files = {"export/run_events.txt": crewed.files()["run_events.txt"]}
    (tmp_path / "tods.zip").write_bytes(zipped(files))
    folder = crewed.write(tmp_path / "both")
    expected = {("weekday", "1"): [("A-1", "west", 420, "north", 440), ("A-2", "north", 445, "west", 465)]}
    assert events(inputs_of(crewed)) == expected
    for source in tmp_path / "tods.zip", folder, folder / "run_events.txt":
        inputs = inputs_of(town(), runs=source)
        assert events(inputs) == expected
        assert list(inputs.crew.package.tables.files) == ["run_events.txt"]


def test_a_typed_table_may_have_a_title_blanks_and_reliefs(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text(
        "Spring runs\nRun;Driver;Trip;From stop;To stop\n7;x;A-2;;hub\n;x;A-1;;\n7.0;x;A-3;;\n8;y;A-2;hub;\n"
    )
    assert events(inputs_of(town(), runs=path)) == {
        ("weekday", "7"): [
            ("A-1", "west", 420, "north", 440),
            ("A-2", "north", 445, "hub", 455),
            ("A-3", "west", 480, "north", 500),
        ],
        ("weekday", "8"): [("A-2", "hub", 455, "west", 465)],
    }


def test_a_typed_run_is_one_run_for_each_set_of_services():
    made = town().service("fridays", "fri")
    made.trip("B", "west hub", "09:00", 10, service="fridays")
    made.trip("B", "west hub", "07:00", 10, service="saturday")
    inputs = inputs_of(made, runs=pd.DataFrame({"run": 1, "trip": ["A-1", "B-1", "B-2"]}))
    trips = {service: [event[0] for event in own] for (service, _), own in events(inputs).items()}
    assert trips == {"runs_weekday": ["A-1"], "fridays": ["A-1", "B-1"], "saturday": ["B-2"]}
    assert len(inputs.crew.operations.calendar.days_of("runs_weekday")) == 13 * 4


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ("Drive, west, 09:00, hub, 09:10, Z-9", "names trip Z-9, which the feed lacks"),
        ("Drive, north, 07:19, west, 07:45, A-2", "overlaps itself: it is still on trip A-1 of row 3"),
        ("Fuel, west, 09:10, west, 09:00", "has an event that ends before it starts"),
    ],
)
def test_a_faulty_run_is_named_by_file_and_row_and_its_trips_stay(event, cause):
    made = add_run(add_run(town(), "1", "A-3"), "2", "A-1", event)
    assert f"run_events.txt in gtfs.zip, row 4: run 2 {cause}." in " ".join(inputs_of(made).notes.warnings)
    scope = scope_of(made)
    locked = set(scope.study.today.trips["trip_id"][scope.allowed.locked])
    assert locked == {"A-1", *["A-2"] * ("A-2" in event)}


def test_a_fault_in_a_typed_table_has_that_tables_row():
    table = pd.DataFrame({"run": [1, 2, 2], "trip": ["A-3", "A-1", "A-9"]})
    [warning] = inputs_of(town(), runs=table).notes.warnings
    assert warning.startswith("the table of runs, row 4: run 2 names trip A-9")


def test_a_trip_that_the_supplement_deletes_is_unknown():
    made = add_run(town(), "1", "A-1", "A-2").add("trips_supplement", trip_id="A-2", TODS_delete=1)
    assert "names trip A-2" in inputs_of(made).notes.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("badge-17,A-1\nbadge-18,A-2\n", "has no column called run"),
        ("run,trip\n1,X\n", "No trip in runs.csv is a trip_id"),
        ("run,trip\n", "No trip in runs.csv"),
        ("run,trip\n,A-1\n", "row 2: the trip has no run"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(tmp_path, text, message):
    (tmp_path / "runs.csv").write_text(text)
    with pytest.raises(gtfsplan.InputError, match=message) as refusal:
        inputs_of(town(), runs=tmp_path / "runs.csv")
    assert "badge" not in str(refusal.value)


def test_a_folder_without_runs_is_refused(tmp_path):
    with pytest.raises(gtfsplan.InputError, match=r"not a TODS feed: it has no run_events\.txt"):
        inputs_of(town(), runs=tmp_path)


def test_an_audit_lists_the_runs_and_says_which_trips_have_none(tmp_path):
    feed = add_run(town(), "1", "Report, west, 06:50, west, 07:00", "A-1", "A-2").write(tmp_path / "gtfs.zip")
    result = gtfsplan.audit(feed, date=WEDNESDAY, config=QUICK)
    assert result.runs[["run_id", "sign_on", "sign_off", "paid_minutes"]].to_numpy().tolist() == [
        ["1", "06:50:00", "07:45:00", 55]
    ]
    assert any("works 2 trips of 4, such as A-3" in warning for warning in result.summary.warnings)


def test_a_comparison_says_which_crew_rule_the_revised_feed_breaks(tmp_path):
    def feed(name, second):
        made = streets()
        made.trip("A", "west hub", "07:00", 10, block="a")
        made.trip("B", "hub north", second, 10, block="b")
        return made.write(tmp_path / name)

    runs = pd.DataFrame({"run": 5, "trip": ["A-1", "B-1"]})
    result = gtfsplan.compare(feed("old.zip", "07:20"), feed("new.zip", "07:12"), runs=runs, config=QUICK)
    assert any(
        "time to reach the next trip" in text and "Check run 5" in text for text in result.summary.warnings
    )
    assert (result.summary.before.paid_hours, result.summary.after.paid_hours) == pytest.approx(
        (30 / 60, 22 / 60), abs=0.01
    )
