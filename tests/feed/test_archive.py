import io
import zipfile

import pytest

from fixtures.town import zipped
from gtfsplan.errors import InputError
from gtfsplan.feed import read_feed, zip_bytes
from gtfsplan.feed.archive import read_files
from gtfsplan.notes import Notes
from gtfsplan.tabular import limits
from tests.feed.feeds import load, village

FILES = village().files()


def within(folder):
    return {folder + name: data for name, data in FILES.items()}


def nested(data, depth):
    return nested(zipped({"inner.zip": data}), depth - 1) if depth else data


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "gtfs.zip").write_bytes(data)
        return tmp_path / "gtfs.zip"

    return save


@pytest.mark.parametrize(
    "data",
    [
        zipped(within("export/gtfs/") | {"export/": b""}),
        zipped(within("gtfs\\")),
        zipped(within("gtfs/") | within("__MACOSX/gtfs/")),
        zipped(within("../../") | {"../": b""}),
        zipped(within("/")),
        nested(zipped(FILES), limits.MAX_NESTING - 1),
    ],
    ids=["folder", "backslashes", "macOS", "climbing", "absolute", "zip in zip"],
)
def test_the_feed_is_found_wherever_the_zip_has_it(saved, data):
    assert read_files(saved(data)) == FILES


def test_unknown_members_are_kept_but_cannot_point_outside_the_feed(saved):
    files = read_files(saved(zipped(FILES | {"docs/map.png": b"\x89", "../../notes.txt": b"x"})))
    assert files == FILES | {"docs/map.png": b"\x89", "notes.txt": b"x"}


def test_a_folder_gives_its_files_but_not_the_folders_in_it(tmp_path):
    folder = village().write(tmp_path / "unpacked" / "gtfs")
    village().write(folder / "out" / "gtfs.zip")
    assert read_files(folder) == read_files(folder.parent) == FILES


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"<html>Not found</html>", "cannot be read as a zip"),
        (zipped(FILES)[:-30], "cannot be read as a zip"),
        (zipped({"readme.txt": b""}), "is not a GTFS feed"),
        (zipped({"bus.zip": b"", "rail.zip": b""}), "such as bus.zip"),
        (zipped(within("bus/") | within("rail/")), "several feeds"),
        (zipped(FILES | {"./stops.txt": b"other"}), "two different files named stops.txt"),
        (zipped({name: data for name, data in FILES.items() if name != "routes.txt"}), "has no routes.txt"),
        (nested(zipped(FILES), limits.MAX_NESTING), "nested past the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_feed_is_refused(saved, data, message):
    with pytest.raises(InputError, match=rf"gtfs\.zip.*{message}"):
        read_feed(saved(data), Notes())


@pytest.mark.parametrize(("limit", "value"), [("MAX_UNPACKED_BYTES", 5000), ("MAX_MEMBERS", 6)])
def test_a_feed_past_a_limit_is_refused_before_it_is_unpacked(saved, tmp_path, monkeypatch, limit, value):
    path, folder = saved(zipped(FILES | {"shapes.txt": b"0" * 5000})), village().write(tmp_path / "gtfs")
    (folder / "shapes.txt").write_bytes(b"0" * 4900)
    monkeypatch.setattr(limits, limit, value)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    for source in path, folder:
        with pytest.raises(InputError, match="more than the limit"):
            read_files(source)


def test_compression_that_cannot_be_bounded_is_refused(saved):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("trips.txt", b"trip_id")
    with pytest.raises(InputError, match="zip it again with Deflate"):
        read_files(saved(buffer.getvalue()))


def test_the_zip_does_not_depend_on_the_clock_or_the_order_of_files():
    data = zip_bytes(load(FILES))
    assert data == zip_bytes(load(dict(reversed(FILES.items()))))
    assert {item.date_time[0] for item in zipfile.ZipFile(io.BytesIO(data)).infolist()} == {1980}
