"""Made-up exports of vehicle location systems. In each, trip "day" is 90 s late at b and 40 s at c."""

import re
import tomllib

import pandas as pd
import pytest

import gtfsplan
from fixtures.town import zipped
from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from tests.realtime.made_up import DATE, delays, feed_of, position, read, town, write

VISITS = [("day", 2, 90, None), ("day", 3, 40, None)]
ROWS = f"{DATE},day,b,08:10,08:11:30\n{DATE},day,c,08:20,08:20:40\n"


def pasted(text):
    """The settings in the config that a message offers."""
    return tomllib.loads(re.search(r"\[realtime\.columns\](\n.+)+", text)[0])["realtime"]


@pytest.mark.parametrize(
    "header",
    [
        "Op Date,trip_id,stop_id,Sched Arr,Act Arr",
        "ServiceDate,TripId,StopNumber,ScheduledArrive,Arrive",
        "OPD_DATE,TRIP,LOCATION_ID,STOP_TIME,ARRIVE_TIME",
        "Date,Trip,Stop,Scheduled Arrival,Arrival",
        "transit_date,gtfs_trip_id,stop_code,planned_arrival,arrival_time_observed",
    ],
)
def test_common_headings_need_no_mapping(observe, header):
    notes = Notes()
    assert (
        delays(observe({"avl.csv": f"Stop report\n\n{header}\n{ROWS}"}, notes=notes)),
        notes.warnings,
    ) == (VISITS, [])


@pytest.mark.parametrize(
    ("heading", "arrives", "leaves"), [("is_arrival", "TRUE", "FALSE"), ("event_type", "ARR", "DEP")]
)
def test_an_export_may_have_a_row_for_each_event(observe, heading, arrives, leaves):
    rows = f"{DATE},day,b,{arrives},08:11:30\n{DATE},day,b,{leaves},08:11:50\n"
    assert delays(observe({"x.csv": f"service_date,trip_id,stop_id,{heading},actual_time\n{rows}"})) == [
        ("day", 2, 90, 110)
    ]


def test_a_mapping_is_not_added_to_from_common_headings(observe):
    table = f"Date,trip_id,stop_id,Late,Arrive\n{DATE},day,b,90,yes\n"
    assert delays(observe({"avl.csv": table}, columns={"arrival_delay": "Late"})) == VISITS[:1]


def test_ids_may_be_in_another_case(observe):
    assert delays(observe({"avl.csv": f"Date,Trip,Stop,Due,Arrive\n{ROWS.upper()}"})) == VISITS


def test_stop_codes_are_translated(tmp_path):
    made = town()
    for number, row in enumerate(made.rows["stops"]):
        row["stop_code"] = f"050{number}"
    table = "Date,Trip,Stop Code,Due,Arrive\n" + ROWS.replace(",b,", ",501,").replace(",c,", ",502,")
    assert delays(read(feed_of(made, tmp_path), write(tmp_path / "in", {"avl.csv": table}))) == VISITS


EXPORTS = {
    "the vendor's own ids": "TripId,StopId,Run,Point,Date,Arrive\n"
    f"77,901,day,b,{DATE},08:11:30\n77,902,day,c,{DATE},08:20:40\n",
    "its own stop ids": "trip_id,stop_id,Point,Date,Arrive\n"
    f"day,901,b,{DATE},08:11:30\nday,902,c,{DATE},08:20:40\n",
    "no known heading": f"Tag,Fahrt,Halt,Soll An,Ist An\n{ROWS}",
    "no known id": f"When,Journey,Point,Due,Arrive\n{ROWS}",
    "no trip id at all": "Jour,Ligne,Arrêt,Arrivée théorique,Arrivée réelle\n" + ROWS.replace("day", "A"),
}


@pytest.mark.parametrize("export", EXPORTS)
@pytest.mark.parametrize("typed", [False, True])
def test_the_mapping_that_a_refusal_offers_reads_the_table(feed, tmp_path, export, typed):
    source = write(tmp_path, {"avl.csv": EXPORTS[export]}) / "avl.csv"
    source = pd.read_csv(source) if typed else source
    with pytest.raises(InputError) as refusal:
        read(feed, source)
    offered = pasted(str(refusal.value))
    assert set(offered["columns"].values()) <= set(EXPORTS[export].partition("\n")[0].split(","))
    assert delays(read(feed, source, **offered)) == VISITS


def test_the_mapping_is_offered_too_if_a_few_ids_match_by_chance(observe):
    notes, table = Notes(), EXPORTS["its own stop ids"] + f"day,a,a,{DATE},08:00:05\n"
    observe({"avl.csv": table}, notes=notes)
    assert [pasted(warning)["columns"]["stop_id"] for warning in notes.warnings] == ["Point"]


def daily(*dates, dated_times=False):
    row = ",day,b,{} 08:11:30" if dated_times else "{},day,b,08:11:30"
    return {
        f"{n}.csv": f"Date,Trip,Stop,Arrive\n{row.format(date)}\n".encode() for n, date in enumerate(dates)
    }


@pytest.mark.parametrize("dated_times", [False, True])
@pytest.mark.parametrize("pack", [dict, lambda files: {"all.zip": zipped(files)}])
@pytest.mark.parametrize(
    "dates", [("04/03/2026", "04/16/2026"), ("16-04-2026", "03-04-2026"), ("4/3/26", "4/16/26")]
)
def test_one_files_dates_settle_the_order_for_all(observe, dates, pack, dated_times):
    visits = observe(pack(daily(*dates, dated_times=dated_times)))
    assert visits["service_date"].tolist() == ["20260403", "20260416"]


def test_the_order_is_settled_also_when_work_is_kept_to_resume_from(tmp_path):
    archive = write(tmp_path / "in", daily("04/03/2026", "04/16/2026"))
    assert (
        len(
            gtfsplan.observe(town().write(tmp_path / "gtfs.zip"), archive, out=tmp_path / "visits.csv").visits
        )
        == 2
    )


def test_where_no_date_settles_the_order_a_setting_or_a_files_name_does(observe):
    files = daily("04/03/2026")
    with pytest.raises(InputError, match=r'0\.csv, row 2: Date "04/03/2026".*date_order.*\[realtime\]'):
        observe(files)
    assert observe(files, date_order="day_first")["service_date"].tolist() == ["20260304"]
    assert observe({"2026-04-03.csv": files["0.csv"]})["service_date"].tolist() == ["20260403"]


def test_files_that_disagree_on_the_order_settle_nothing(observe):
    with pytest.raises(InputError, match=r"2\.csv has dates with the day first, and .*1\.csv with the month"):
        observe(daily("04/03/2026", "04/16/2026", "17/04/2026"))


@pytest.mark.parametrize("missing", ["NA", "NaN", ""])
def test_tides_missing_values_are_no_ids(observe, missing):
    visits = "service_date,trip_id_performed,scheduled_stop_sequence,stop_id,actual_arrival_time\n"
    visits += f"{DATE},day,2,{missing},08:11:30\n{DATE},day,{missing},c,08:20:40\n"
    trips = f"service_date,trip_id_performed,trip_id_scheduled,route_id\n{DATE},day,{missing},{missing}\n"
    assert (
        delays(observe({"visits.csv": visits}))
        == delays(observe({"visits.csv": visits, "trips.csv": trips}))
        == VISITS
    )


def test_a_stop_column_of_zeros_is_passed_over(observe):
    table = f"Date,trip_id,stop_id,stop_sequence,Arrive\n{DATE},day,0,2,08:11:30\n{DATE},day,0,3,08:20:40\n"
    assert delays(observe({"avl.csv": table})) == VISITS


def test_in_tides_schedule_relationship_is_the_stops_whichever_id_names_the_trip(observe):
    pings = "location_ping_id,event_timestamp,trip_id_scheduled,latitude,longitude,schedule_relationship\n"
    for time, x, status in ("08:11", 2850, "Skipped"), ("08:12", 3150, "Added"):
        lat, lon = position(town(), "day", x, 0)["vehicle"]["position"].values()
        pings += f"{x},2026-03-11T{time}:00,day,{lat},{lon},{status}\n"
    assert delays(observe({"x.csv": pings})) == [("day", 2, 90, 90)]
    visits = (
        "service_date,trip_id_scheduled,scheduled_stop_sequence,actual_arrival_time,schedule_relationship\n"
    )
    visits += f"{DATE},day,2,08:11:30,Scheduled\n{DATE},day,3,08:20:40,Skipped\n"
    assert delays(observe({"x.csv": visits})) == VISITS[:1]


@pytest.mark.parametrize(
    ("name", "title"), [("avl.csv", "Stop report for 11 March 2026\n"), ("avl_2026-03-11.csv", "")]
)
def test_a_daily_file_without_dates_takes_that_of_its_title_or_name(observe, name, title):
    notes, table = Notes(), "Trip,Stop,Due,Arrive\n" + ROWS.replace(f"{DATE},", "")
    visits = observe({name: f"{title}{table}Total,2,,\n"}, notes=notes)
    assert (delays(visits), set(visits["service_date"])) == (VISITS, {DATE})
    assert "title or file name" in notes.warnings[0]


def test_every_days_sheet_of_a_workbook_is_read(feed, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "avl.xlsx") as book:
        pd.DataFrame({"About": ["Made up"]}).to_excel(book, sheet_name="Notes", index=False)
        for date in DATE, "20260312":
            sheet = pd.DataFrame({"Date": [date], "Trip": "day", "Stop": "b", "Arrive": "08:11:30"})
            sheet.to_excel(book, sheet_name=date, index=False)
    assert read(feed, path)["service_date"].tolist() == [DATE, "20260312"]
