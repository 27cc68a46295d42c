import errno
import json
import os
import signal
from pathlib import Path

import pytest

from gtfsplan import atomic
from gtfsplan.atomic import whole_file
from gtfsplan.errors import OutputError
from gtfsplan.outputs.folder import input_paths, write_folder

OLD = {"gtfs.zip": b"old feed", "holds.csv": b"old holds"}
NEW = {"gtfs.zip": b"new feed", "changes.csv": b"new changes"}


def write(folder, files, inputs=(), force=False):
    return write_folder(folder, files, {"format_version": 1}, input_paths(inputs), force=force)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.fixture(params=["swapped whole", "file by file"])
def out(request, tmp_path, monkeypatch):
    """A folder that holds an earlier output, on a system that can swap folders and on one that cannot."""
    if request.param == "file by file":
        monkeypatch.setattr(atomic, "_swap", lambda new, folder: False)
    write(tmp_path / "out", OLD)
    return tmp_path / "out"


def test_an_earlier_output_is_replaced_and_its_stale_files_go(out):
    (out / "plan.gpkg-wal").write_bytes(b"journal")
    write(out, NEW)
    assert names(out) == ["changes.csv", "gtfs.zip", "summary.json"]
    assert (out / "gtfs.zip").read_bytes() == b"new feed"
    assert names(out.parent) == ["out"]


def test_other_work_needs_force_and_even_then_stays(out):
    (out / "notes.txt").write_text("mine")
    before = contents(out)
    with pytest.raises(OutputError, match=r"other work \(notes.txt\).*--force"):
        write(out, NEW)
    assert contents(out) == before
    write(out, NEW, force=True)
    assert names(out) == ["changes.csv", "gtfs.zip", "notes.txt", "summary.json"]


@pytest.mark.parametrize("summary", ["", "[]", '{"files": ["gtfs.zip", "summary.json"]}', "\xff"])
def test_files_that_only_share_the_outputs_names_are_other_work(tmp_path, summary):
    (tmp_path / "summary.json").write_text(summary, encoding="latin-1")
    (tmp_path / "gtfs.zip").write_text("the agency's feed")
    with pytest.raises(OutputError, match=r"other work \(gtfs.zip, summary.json\)"):
        write(tmp_path, NEW)


def test_a_file_manager_s_clutter_is_not_work(out):
    (out / ".DS_Store").touch()
    write(out, NEW)
    assert names(out) == [".DS_Store", "changes.csv", "gtfs.zip", "summary.json"]


def test_a_summary_cannot_have_files_outside_its_folder_removed(out):
    (out.parent / "precious").touch()
    summary = json.loads((out / "summary.json").read_text())
    summary["files"].append("../precious")
    (out / "summary.json").write_text(json.dumps(summary))
    write(out, NEW)
    assert (out.parent / "precious").exists()


def test_an_input_is_never_overwritten_even_by_force_or_under_another_name(out):
    (out.parent / "link.zip").symlink_to(out / "gtfs.zip")
    for source in (out / "gtfs.zip", str(out.parent / "link.zip"), f"rail={out}/gtfs.zip", out):
        with pytest.raises(OutputError, match="one of the inputs"):
            write(out, NEW, [source], force=True)


def test_an_input_that_an_earlier_run_wrote_is_not_cleared_away(out):
    write(out, NEW, [out / "holds.csv", None, {"rules": {}}, "x" * 5000])
    assert (out / "holds.csv").read_bytes() == b"old holds"


def test_a_demand_file_becomes_the_planner_s_work_once_edited(out):
    write(out, {"demand.csv": b"1,2,30"})
    write(out, {"demand.csv": b"1,2,40"})
    (out / "demand.csv").write_bytes(b"1,2,55")
    with pytest.raises(OutputError, match=r"other work \(demand.csv\)"):
        write(out, NEW)


def test_a_file_in_the_folder_s_place_is_refused(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(OutputError, match="is a file"):
        write(tmp_path / "out" / "plan", NEW)


def test_the_working_directory_stays_the_same_folder(out, monkeypatch):
    monkeypatch.chdir(out)
    write(Path(), NEW)
    assert names(Path()) == ["changes.csv", "gtfs.zip", "summary.json"]


def fail_at(monkeypatch, owner, name, call, trouble):
    """Make one call of a function go wrong."""
    original, calls = getattr(owner, name), iter(range(1000))

    def failing(*arguments):
        if next(calls) == call:
            trouble()
        return original(*arguments)

    monkeypatch.setattr(owner, name, failing)


def full_disk():
    raise OSError(errno.ENOSPC, "No space left on device")


TROUBLES = [
    (full_disk, OutputError),
    (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt),
    (lambda: signal.raise_signal(signal.SIGTERM), SystemExit),
]


@pytest.fixture(autouse=True)
def ctrl_c_works():
    """A shell starts a background job with Ctrl-C ignored."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize(("trouble", "error"), TROUBLES)
def test_trouble_while_writing_leaves_the_earlier_output_whole(out, monkeypatch, trouble, error):
    before = contents(out)
    fail_at(monkeypatch, os, "fsync", 1, trouble)
    with pytest.raises(error):
        write(out, NEW)
    assert contents(out) == before
    assert names(out.parent) == ["out"]


@pytest.mark.parametrize(("trouble", "error"), TROUBLES)
@pytest.mark.parametrize("move", range(6))
def test_trouble_while_files_move_among_other_work_moves_them_back(
    tmp_path, monkeypatch, move, trouble, error
):
    write(tmp_path, OLD)
    (tmp_path / "notes.txt").touch()
    before = contents(tmp_path)
    fail_at(monkeypatch, Path, "rename", move, trouble)
    with pytest.raises(error):
        write(tmp_path, NEW, force=True)
    assert contents(tmp_path) == before
    assert names(tmp_path) == sorted(before)


def test_what_a_killed_run_left_is_cleared_by_the_next(out, monkeypatch):
    with monkeypatch.context() as killed:
        killed.setattr(atomic.shutil, "rmtree", lambda *_, **__: None)
        fail_at(killed, os, "fsync", 1, full_disk)
        with pytest.raises(OutputError):
            write(out, NEW)
    assert len(names(out.parent)) == 2
    write(out, NEW)
    assert names(out.parent) == ["out"]


def test_a_single_file_is_replaced_only_when_its_writer_ends_well(tmp_path):
    path = tmp_path / "visits.csv"
    with whole_file(path) as temporary:
        temporary.write_text("first")

    def write_half():
        with whole_file(path) as temporary:
            temporary.write_text("sec")
            full_disk()

    with pytest.raises(OutputError, match="No space left"):
        write_half()
    assert contents(tmp_path) == {"visits.csv": b"first"}
    assert names(tmp_path) == ["visits.csv"]
