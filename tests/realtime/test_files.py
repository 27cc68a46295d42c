import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import PurePosixPath, PureWindowsPath

import fsspec
import py7zr
import pytest
import zstandard

from fixtures.town import zipped
from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from gtfsplan.realtime.archives import pieces, streams
from gtfsplan.tabular import limits
from tests.realtime.made_up import delays, read, snapshot, stop, tar, town, update, write

FIRST = snapshot("08:05", update("day", stop(1, departure=5)))
SECOND = snapshot("08:15", update("day", stop(2, arrival=15)))
BOTH = {"2026/03/11/first.pb": FIRST, "2026/03/11/second.pb": SECOND}
VISITS = [("day", 1, None, 5), ("day", 2, 15, None)]
# Longer than a member's head, so that containers of it are streamed.
PADDED = {"filler.dat": b"\1" * (streams.BLOCK_BYTES + 1), **BOTH}


def seven_zip(files, **options):
    buffer = io.BytesIO()
    with py7zr.SevenZipFile(buffer, "w", **options) as archive:
        for name, data in files.items():
            archive.writestr(data, name)
    return buffer.getvalue()


def stored(files, method=zipfile.ZIP_STORED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


LAYOUTS = {
    "nested folders": lambda: BOTH,
    "tar.zst": lambda: {"x": zstandard.compress(tar(PADDED))},
    "tar.zst in frames": lambda: {
        "x": zstandard.compress(tar(BOTH)[:999]) + zstandard.compress(tar(BOTH)[999:])
    },
    "tar.gz under a wrong name": lambda: {"x.zip": gzip.compress(tar(BOTH))},
    "tar.bz2": lambda: {"x": bz2.compress(tar(BOTH))},
    "tar.xz": lambda: {"x": lzma.compress(tar(BOTH))},
    "zip on disk": lambda: {"x": stored(PADDED)},
    "zip within tar": lambda: {"x": tar({"day.zip": stored(PADDED)})},
    "each compressed": lambda: {"1.pb.gz": gzip.compress(FIRST), "2.pb.zst": zstandard.compress(SECOND)},
    "KoDa": lambda: {"day.7z": seven_zip({f"op/TripUpdates/{name}": data for name, data in PADDED.items()})},
    "BODS": lambda: {"day.zip": zipped({f"{n}.zip": zipped({"gtfsrt.bin": s}) for n, s in BOTH.items()})},
    "Cal-ITP": lambda: {"dt=2026-03-11/ts=1/feed": FIRST, "dt=2026-03-11/ts=2/feed": SECOND},
    "gtfsrt.io": lambda: {**BOTH, "2026/03/11/first.meta": '{"feed_id": "town", "response_code": 200}'},
    "with the feed and a note": lambda: {**BOTH, "gtfs.zip": zipped(town().files()), "README.md": "Polled."},
    "from a Mac": lambda: {"x.zip": zipped({**BOTH, "__MACOSX/._1.pb": b"\0\5"}), ".DS_Store": b"\0\0"},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_visits_and_no_warning(observe, layout):
    notes = Notes()
    assert (delays(observe(LAYOUTS[layout](), notes=notes)), notes.warnings) == (VISITS, [])


def test_a_message_with_its_header_last_is_a_snapshot(observe):
    header = snapshot("08:05")
    assert delays(observe(FIRST.removeprefix(header) + header)) == VISITS[:1]


def test_globs_and_urls_name_files(feed, tmp_path):
    write(tmp_path / "in[1]", BOTH)
    assert delays(read(feed, f"{tmp_path}/**/s*.pb")) == VISITS[1:]
    assert delays(read(feed, tmp_path / "in[1]")) == VISITS
    fsspec.filesystem("memory").pipe({f"{tmp_path}/{name}": data for name, data in BOTH.items()})
    assert delays(read(feed, f"memory://{tmp_path}")) == VISITS
    assert delays(read(feed, f"memory://{tmp_path}/2026/*/*/f*")) == VISITS[:1]


@pytest.mark.parametrize("source", ["nowhere", "no*where", "memory://nowhere"])
def test_a_source_that_names_nothing_is_refused(feed, source):
    with pytest.raises(InputError, match="where: there is no such file"):
        read(feed, source)


def test_a_urls_secrets_stay_out_of_messages(feed):
    with pytest.raises(InputError, match=r"^unheard://host/day cannot be listed") as caught:
        read(feed, "unheard://user:secret@host/day?key=secret")
    assert "secret" not in str(caught.value)


def test_corrupt_snapshots_are_counted_and_skipped(observe):
    notes = Notes()
    visits = observe(FIRST[:-3], FIRST, b"", b"<html>503</html>", SECOND, b"\n\xff\0", notes=notes)
    assert delays(visits) == VISITS
    assert [warning[:29] for warning in notes.warnings] == ["4 corrupt snapshots skipped, "]


@pytest.mark.parametrize(
    "damage", [lambda t: t[:1024], lambda t: t[:1550], lambda t: t[:1024] + b"x" + t[1025:]]
)
def test_a_damaged_archive_gives_what_it_can_and_a_warning(observe, damage):
    notes = Notes()
    assert delays(observe({"day.tar": damage(tar(BOTH))}, notes=notes)) == VISITS[:1]
    assert notes.warnings[0].startswith("1 damaged file")
    assert "day.tar" in notes.warnings[0]


def test_a_7z_with_a_bad_member_gives_those_before_it(observe):
    notes, packed = Notes(), seven_zip(BOTH, filters=[{"id": py7zr.FILTER_COPY}])
    assert delays(observe({"day.7z": packed.replace(SECOND, SECOND[:-1] + b"x")}, notes=notes)) == VISITS[:1]
    assert notes.warnings[0].startswith("1 damaged file")


def test_a_zip_that_cannot_be_unpacked_in_bounded_memory_is_refused(observe):
    with pytest.raises(InputError, match="unusual compression"):
        observe({"day.zip": stored(BOTH, zipfile.ZIP_BZIP2)})


def test_a_folder_of_something_else_is_refused(observe):
    with pytest.raises(
        InputError, match=r"holds no trip update.*other files, ignored: 1.*Give GTFS-realtime"
    ):
        observe({"photo.jpg": b"\xff\xd8\xff\0"})


def test_member_names_never_choose_where_a_file_is_written(observe, tmp_path, monkeypatch):
    (work := tmp_path / "deep" / "work").mkdir(parents=True)
    monkeypatch.chdir(work)
    files = {"../up.pb": FIRST, f"{tmp_path}/absolute.pb": SECOND}
    assert delays(observe({"x.tar": tar(files)})) == delays(observe({"x.zip": stored(files)})) == VISITS
    assert not list(tmp_path.rglob("*.pb"))


def test_nesting_is_limited(observe):
    packed = FIRST
    for _ in range(limits.MAX_NESTING):
        packed = gzip.compress(tar({"inner": packed}))
    assert delays(observe({"x": packed})) == VISITS[:1]
    with pytest.raises(InputError, match="deeper than the limit"):
        observe({"x": gzip.compress(packed)})


@pytest.mark.parametrize("pack", [lambda files: zstandard.compress(tar(files)), seven_zip])
def test_unpacked_size_is_limited(observe, monkeypatch, pack):
    monkeypatch.setattr(streams, "FREE_BYTES", 0)
    with pytest.raises(InputError, match="bomb unpacks to more than the limit"):
        observe({"bomb": pack({"zeros": bytes(4 * 2**20), **BOTH})})


@pytest.mark.parametrize("start", [FIRST, b'{"header": "'])
def test_a_snapshots_size_is_limited(observe, monkeypatch, start):
    monkeypatch.setattr(pieces, "MAX_SNAPSHOT_BYTES", 2**21)
    with pytest.raises(InputError, match="limit of 2 MB for one snapshot"):
        observe({"x.gz": gzip.compress(start + b"x" * 2**22)})


def test_a_locked_archive_says_so(observe):
    with pytest.raises(InputError, match=r"day\.7z is protected by a password"):
        observe({"day.7z": seven_zip(BOTH, password="shut")})


def test_a_broken_download_is_not_taken_for_a_damaged_file(feed, tmp_path, monkeypatch):
    def read_once(self, size):
        if self.tell():
            raise RuntimeError("the line dropped")
        return io.BytesIO.read(self, size)

    fsspec.filesystem("memory").pipe(f"{tmp_path}/day.tar", tar({"1.pb": FIRST, **PADDED}))
    monkeypatch.setattr("fsspec.implementations.memory.MemoryFile.read", read_once)
    with pytest.raises(InputError, match=r"day\.tar cannot be read: RuntimeError"):
        read(feed, f"memory://{tmp_path}/day.tar")


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\nas\share\gtfs.db"), "file:////nas/share/gtfs.db"),
        (PureWindowsPath(r"C:\my data\gtfs.db"), "file:///C:/my%20data/gtfs.db"),
        (PurePosixPath("/data/#1?.db"), "file:///data/%231%3F.db"),
    ],
)
def test_a_databases_uri_never_names_a_host(path, uri):
    assert pieces.sqlite_uri(path) == f"{uri}?mode=ro"


def test_names_with_backslashes_are_understood(observe):
    notes, files = Notes(), {**BOTH, "day\\.hidden.pb": b"x", "day\\ts=3\\feed": b"<html>"}
    assert delays(observe({"x.zip": stored(files)}, notes=notes)) == VISITS
    assert notes.warnings[0].startswith("1 corrupt snapshot")
