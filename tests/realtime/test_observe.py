"""``gtfsplan observe`` from end to end."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import gtfsplan
from fixtures.demo.traffic import true_runs
from gtfsplan.api.observe import observe
from gtfsplan.cli import main
from gtfsplan.errors import InputError, OutputError
from gtfsplan.realtime.jobs import digest
from tests.realtime.made_up import position, snapshot, stop, town, update, write

ARCHIVE = {
    "1.pb": snapshot(
        "08:35",
        update(
            "day",
            stop(1, departure=30),
            stop(2, schedule_relationship="SKIPPED"),
            stop(3, arrival=90),
            stop(4, schedule_relationship="NO_DATA"),
            stop(9, arrival=0),
        ),
        update("007", stop(1, departure=0)),
        update("back", schedule_relationship="CANCELED"),
        update("new", stop(1, departure=0), schedule_relationship="ADDED"),
        update("other", stop(1, departure=0)),
        position(town(), None, 0, 0),
    ),
    "2.pb": b"<html>",
    "notes.md": "Polled once.",
}
ARCHIVE["again.pb"] = ARCHIVE["1.pb"]


@pytest.fixture
def inputs(tmp_path):
    return town().write(tmp_path / "gtfs.zip"), write(tmp_path / "archive", ARCHIVE)


def run(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(["observe", *map(str, arguments)])
    return ended.value.code


def test_the_report_accounts_for_everything_that_was_read(inputs, tmp_path, capsys):
    assert run(*inputs, "--out", tmp_path / "visits.csv", "--json") == 0
    answer = json.loads(capsys.readouterr().out)
    assert "1 corrupt snapshot" in answer.pop("warnings")[0]
    assert answer == {
        "out": str(tmp_path / "visits.csv"),
        "visits": 2,
        "dates": ["20260311"],
        "delay_seconds": {"mean": 60, "median": 60, "deviation": 30},
        "read": {"snapshots": 2, "corrupt": 1, "other": 1},
        "stop_updates": {"by_id": 8, "extra_trip": 2, "no_data": 2, "unknown_stop": 2, "unknown_trip": 2},
        "positions": {"no_trip": 2},
        "kept": {"passed": 2},
        "dropped": {"cancelled": 4, "forecast": 1, "skipped": 1},
    }


def test_the_terminal_gives_the_reasons_in_words(inputs, tmp_path, capsys):
    assert run(*inputs, "--out", tmp_path / "visits.csv") == 0
    words = " ".join(capsys.readouterr().out.split())
    assert "trip was cancelled 4" in words
    assert "Wrote 2 stop visits on 20260311" in words
    assert (tmp_path / "visits.csv").read_text().replace('"', "").splitlines() == [
        "service_date,trip_id,stop_sequence,stop_id,arrival_delay,departure_delay,start_time,source",
        "20260311,day,1,a,,30,,passed",
        "20260311,day,3,c,90,,,passed",
    ]


@pytest.mark.parametrize("name", ["visits.csv", "visits.parquet"])
def test_what_is_written_reads_back_the_same_and_repeats_byte_for_byte(inputs, tmp_path, name):
    out = tmp_path / "out" / name
    visits, first = observe(*inputs, out=out).visits, out.read_bytes()
    pd.testing.assert_frame_equal(observe(inputs[0], out).visits, visits)
    observe(*inputs, out=out)
    assert (out.read_bytes(), list(out.parent.iterdir())) == (first, [out])


def test_a_full_disk_leaves_the_earlier_output_whole_and_loses_no_work(inputs, tmp_path, monkeypatch):
    def full(table, file, **options):
        file.write(b"PAR1")
        raise OSError(28, "No space left on device")

    observe(*inputs, out=(out := tmp_path / "visits.parquet"))
    earlier = out.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr("pyarrow.parquet.write_table", full)
        with pytest.raises(OutputError, match="No space left"):
            observe(*inputs, out=out)
    assert out.read_bytes() == earlier
    monkeypatch.delattr(digest.Digester, "_updates")
    assert len(observe(*inputs, out=out).visits) == 2


def test_other_work_needs_force_and_inputs_are_never_written_to(inputs, tmp_path):
    (mine := tmp_path / "mine.csv").write_text("my,own\n")
    with pytest.raises(OutputError, match=r"other work.*--force"):
        observe(*inputs, out=mine)
    observe(*inputs, out=mine, force=True)
    for source, out in (
        (mine, mine),
        (f"{tmp_path}/*.csv", mine),
        (inputs[1], inputs[1] / "new" / "visits.csv"),
    ):
        with pytest.raises(OutputError, match="among the input"):
            observe(inputs[0], source, out=out, force=True)
    with pytest.raises(InputError, match=r"ends in \.parquet or \.csv"):
        observe(*inputs, out=tmp_path / "visits.xlsx")


def test_bad_input_exits_2_and_leaves_nothing(inputs, tmp_path, capsys):
    other = write(tmp_path / "other", {"1.pb": snapshot("08:05", update("other", stop(1, departure=0)))})
    before = set(tmp_path.iterdir())
    assert run(inputs[0], other, "--out", tmp_path / "out" / "visits.csv") == 2
    assert "matches no trip" in capsys.readouterr().err
    assert set(tmp_path.iterdir()) == before


def test_observe_starts_without_the_planners_heavy_libraries():
    code = "import sys, gtfsplan.cli.app, gtfsplan.api.observe; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numba", "geopandas", "scipy", "shapely", "distributed", "fsspec"} & set(loaded.split())


def test_the_demo_towns_archive_gives_exactly_what_its_vehicles_did():
    example = Path(gtfsplan.__file__).parent / "example"
    visits = observe(example / "gtfs.zip", example / "trip_updates.tar.zst").visits
    keys = ["service_date", "trip_id", "stop_sequence"]
    found = visits.set_index(keys)[["arrival_delay", "departure_delay"]].fillna(-9999)
    truth = {
        (f"{visit.service_date:%Y%m%d}", visit.trip_id, visit.stop_sequence): (
            -9999 if visit is run[0] else visit.arrival - visit.scheduled_arrival,
            -9999 if visit is run[-1] else visit.departure - visit.scheduled_departure,
        )
        for run in true_runs()
        for visit in run
    }
    assert dict(zip(found.index, found.itertuples(index=False, name=None), strict=True)) == truth
