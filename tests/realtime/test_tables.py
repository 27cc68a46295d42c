import datetime as dt
import io

import pandas as pd
import pytest

from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from gtfsplan.realtime.archives import pieces
from tests.realtime.made_up import delays, read

HEADER = "service_date,trip_id,stop_sequence,stop_id,arrival_delay,departure_delay\n"
CLEAN = HEADER + "20260313,007,1,a,,30\n20260313,007,2,b,-12,0\n"
VISITS = [("007", 1, None, 30), ("007", 2, -12, 0)]


def workbook(rows):
    buffer = io.BytesIO()
    pd.DataFrame(rows).to_excel(buffer, header=False, index=False)
    return buffer.getvalue()


SAVED = {
    "clean": lambda: CLEAN,
    "UTF-16": lambda: CLEAN.replace(",", "\t").encode("utf-16"),
    "mark and CR LF": lambda: CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "padded with zero bytes": lambda: CLEAN + "\0\0",
    "CR": lambda: CLEAN.replace("\n", "\r"),
    "German Excel": lambda: (
        "Verspätungen März;;\n\nService Date;Trip ID;Stop Sequence;Arrival Delay;Departure Delay\n"
        "13.03.2026;7;1;;30,0\n13.03.2026;7;2;-12,0;0\n;;;;\n"
    ).encode("cp1252"),
    "unsorted and repeated": lambda: HEADER + "".join(CLEAN.splitlines(keepends=True)[i] for i in (2, 1, 2)),
    "without sequences": lambda: CLEAN.replace("stop_sequence", "row"),
    "xlsx": lambda: workbook(
        [
            ["Delays", *[None] * 5],
            HEADER.strip().split(","),
            [dt.date(2026, 3, 13), 7, 1, "a", None, 30],
            [dt.date(2026, 3, 13), 7, 2, "b", -12, 0],
        ]
    ),
    "Parquet": lambda: pd.read_csv(io.StringIO(CLEAN)).to_parquet(),
}


@pytest.mark.parametrize("way", SAVED)
def test_stop_visits_read_the_same_however_they_were_saved(observe, way):
    notes = Notes()
    visits = observe({"visits": SAVED[way]()}, notes=notes)
    assert (delays(visits), set(visits["service_date"]), notes.warnings) == (VISITS, {"20260313"}, [])


def test_visits_read_back_as_they_are(feed, observe):
    rows = (
        "20260311,day,1,a,,3,,passed\n20260311,loose,2,b,5,,06:23:00,positions\n20260312,day,2,b,1,2,,mine\n"
    )
    visits = observe({"visits.csv": HEADER.replace("\n", ",start_time,source\n") + rows})
    assert visits["source"].tolist() == ["passed", "positions", "recorded"]
    pd.testing.assert_frame_equal(read(feed, visits), visits)


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("20260313,007,3,c,soon,", 'arrival_delay "soon" is not a number'),
        ("Friday,007,3,c,1,", 'service_date "Friday" is not a date'),
        ("20260313,007,2.5,c,1,", 'stop_sequence "2.5" is not a whole number'),
    ],
)
@pytest.mark.parametrize("table_bytes", [30, 2**20])
def test_a_bad_value_is_named_with_its_row_also_in_a_long_table(
    observe, monkeypatch, table_bytes, row, complaint
):
    monkeypatch.setattr(pieces, "TABLE_BYTES", table_bytes)
    with pytest.raises(InputError, match=rf"visits\.csv, row 4: {complaint}"):
        observe({"visits.csv": CLEAN + row})


def test_a_long_table_is_not_cut_within_a_quoted_field(observe, monkeypatch):
    monkeypatch.setattr(pieces, "TABLE_BYTES", 60)
    table = (
        HEADER.replace("\n", ",note\n")
        + '20260313,007,1,a,,30,""\n20260313,007,2,b,-12,0,"rain\nand more rain"\n'
    )
    assert delays(observe({"visits.csv": table})) == VISITS


@pytest.mark.parametrize("column", ["service_date", "trip_id"])
def test_a_missing_column_is_named(observe, column):
    with pytest.raises(InputError, match=rf"visits\.csv has no {column} column.*realtime\.columns"):
        observe({"visits.csv": CLEAN.replace(column, "other")})
