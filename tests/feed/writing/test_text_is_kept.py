import csv
import io

from hypothesis import given, settings
from hypothesis import strategies as st

from fixtures.town import zipped
from fixtures.written import read_files
from gtfsplan.feed import Revision, read_feed, revise, zip_bytes
from gtfsplan.feed.tables import TextFile
from gtfsplan.feed.writing.sheet import Sheet
from gtfsplan.notes import Notes
from tests.feed.feeds import times, village

CODECS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
BREAKS = st.sampled_from(["\n", "\r\n", "\r", "\n\n", "\n \n"])
REMARKS = st.sampled_from(["", ",", ",é", ',"a,""b""\nc"', ',12" ', ",x,too,many"])


@st.composite
def untidy_feeds(draw):
    """The village, with each file and field spelled in its own way, and files that GTFS does not know."""
    rng, files = draw(st.randoms(use_true_random=True)), {}
    for name, data in village().files().items():
        header, *rows = csv.reader(io.StringIO(data.decode()))
        rng.shuffle(rows)
        text = ",".join([*header, "remark"])
        for row in rows:
            fields = [
                rng.choice(["{}", '"{}"'] + [" {} "] * (":" not in field)).format(field) for field in row
            ]
            text += draw(BREAKS) + ",".join(fields) + draw(REMARKS)
        files[name] = (text + draw(BREAKS | st.just(""))).encode(draw(CODECS))
    return files | draw(
        st.dictionaries(st.sampled_from(["notes.txt", "docs/駅.pdf"]), st.binary(max_size=20))
    )


@settings(derandomize=True, deadline=None, max_examples=12)
@given(untidy_feeds())
def test_every_file_comes_back_byte_for_byte_but_for_the_times_that_change(tmp_path_factory, files):
    path = tmp_path_factory.mktemp("feed") / "gtfs.zip"
    path.write_bytes(zipped(files))
    feed = read_feed(path, Notes())
    assert read_files(zip_bytes(revise(feed, Revision()))) == files

    expected = files["stop_times.txt"]
    for codec in "utf-8", "utf-16-le", "utf-16-be":
        for old, new in ("07:15:00", "07:17:00"), ("07:20:00", "07:22:00"):
            expected = expected.replace(old.encode(codec), new.encode(codec))
    later = {trip_id: times(feed, trip_id, 2 * (trip_id == "B-1")) for trip_id in ("A-2", "B-1")}
    # A-1 also reaches its last stop at 07:20.
    later["A-1"] = times(feed, "A-1")._replace(
        arrival=(25_200, 25_800, 26_520), departure=(25_200, 25_800, 26_520)
    )
    assert revise(feed, Revision(retimed=later)).files == files | {"stop_times.txt": expected}


def edited(data, edit):
    sheet = Sheet(TextFile(data, "made-up.txt", Notes(), None))
    edit(sheet)
    return sheet.to_bytes()


def test_new_rows_take_the_files_line_break_and_are_quoted_where_they_must_be():
    record = {"b": 'x,"y"', "a": "2", "unused": ""}
    assert edited(b"a,b\r\n1", lambda sheet: sheet.append([record])) == b'a,b\r\n1\r\n2,"x,""y"""\r\n'
    assert edited(b"", lambda sheet: sheet.append([{"a": "1", "b": "2"}])) == b"a,b\n1,2\n"


def test_a_new_column_reaches_every_row_and_no_blank_line():
    assert edited(b"a,b\n1\n\n2,3\n", lambda sheet: sheet.set("c", [1], "4")) == b"a,b,c\n1,,\n\n2,3,4\n"


def test_a_copy_has_as_many_fields_as_the_header():
    assert edited(b"a,b\n1\n2,3,\n", lambda sheet: sheet.copy([0, 1])) == b"a,b\n1\n2,3,\n1,\n2,3\n"
