"""The files that a path stands for: itself, or those of a folder, a zip or a glob."""

import glob
import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from gtfsplan.errors import InputError
from gtfsplan.tabular import limits, read_file

RIDE_FILES = ("board_alight", "ridership", "rider_trip")
_STANDARD = (*RIDE_FILES, "stop_visits", "fare_transactions", "trips_performed")
_WITHOUT_RIDERS = (
    *("ride_feed_info", "trip_capacity", "vehicle_locations", "passenger_events", "station_activities"),
    *("devices", "operators", "vehicles", "train_cars", "vehicle_train_cars", "readme"),
)
_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".parquet", ".gz", ".zip")


class File(NamedTuple):
    """A file's bytes, its `name` for messages, and its `path` within the folder or zip that holds it."""

    name: str
    path: str
    data: bytes

    @property
    def is_standard(self) -> bool:
        """Whether it has the name of a GTFS-ride or TIDES table."""
        return _stem(self.path) in _STANDARD


def files_of(source: str | Path) -> list[File]:
    """The files that may hold ridership tables, unpacked, in the order of their names."""
    path = Path(source).expanduser()
    if path.is_dir():
        members = _tables(each.name for each in path.iterdir() if each.is_file()) or _tables(
            each.relative_to(path).as_posix() for each in path.rglob("*") if each.is_file()
        )
        files = [File(str(Path(source, each)), each, read_file(path / each)) for each in members]
    elif not path.exists() and any(sign in str(source) for sign in "*?["):
        files = _matching(str(source))
    else:
        files = [File(str(source), path.name, read_file(source))]
    if not (files := [inner for file in files for inner in _unpacked(file, limits.MAX_NESTING)]):
        raise InputError(
            f"{source} holds no ridership table: no CSV, xlsx, Parquet, GTFS-ride or TIDES file."
        )
    return files


def zip_members(file: Path | io.BytesIO) -> list[str]:
    """The names in a zip, or none if the file is something else."""
    try:
        with zipfile.ZipFile(file) as archive:
            return archive.namelist()
    except (zipfile.BadZipFile, OSError):
        return []


def _matching(pattern: str) -> list[File]:
    matches = sorted(map(Path, glob.glob(str(Path(pattern).expanduser()), recursive=True)))  # noqa: PTH207
    # Folders that match stand for their files, unless the pattern has found those too.
    paths = [path for path in matches if path.is_file()] or [
        path / name for path in matches for name in _tables(each.name for each in path.glob("*.*"))
    ]
    if not paths:
        raise InputError(f"No file matches {pattern}. Check the path and the pattern.")
    root = os.path.commonpath([path.parent for path in paths])
    return [File(str(path), path.relative_to(root).as_posix(), read_file(path)) for path in paths]


def _tables(paths: Iterable[str]) -> list[str]:
    """Those that may hold ridership. Of a GTFS feed, only the standard files may."""
    visible = [path for path in sorted(paths) if not PurePosixPath(path).name.startswith((".", "~$"))]
    tables = [path for path in visible if path.lower().endswith(_SUFFIXES) or _stem(path) in _STANDARD]
    if "stop_times" in map(_stem, tables):
        return [path for path in tables if _stem(path) in _STANDARD]
    return [path for path in tables if _stem(path) not in _WITHOUT_RIDERS]


def _stem(path: str) -> str:
    return PurePosixPath(path.lower().removesuffix(".gz")).stem


def _unpacked(file: File, depth: int) -> Iterator[File]:
    members = zip_members(io.BytesIO(file.data))
    zipped, gzipped = members and "[Content_Types].xml" not in members, file.data.startswith(b"\x1f\x8b")
    if (zipped or gzipped) and not depth:
        raise InputError(f"{file.name} is packed more than {limits.MAX_NESTING} deep. Unpack it.")
    if gzipped:
        yield from _unpacked(file._replace(data=_gunzipped(file)), depth - 1)
    elif zipped:
        # A zip's own name may give the day of the tables in it.
        within = f"{file.path}/" * (depth < limits.MAX_NESTING or len(members) == 1)
        for member, data in _unzipped(file, _tables(members)):
            yield from _unpacked(File(f"{file.name}/{member}", within + member, data), depth - 1)
    else:
        yield file


def _gunzipped(file: File) -> bytes:
    try:
        with gzip.open(io.BytesIO(file.data)) as stream:
            return limits.read_bounded(stream, file.name)  # type: ignore[arg-type]
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{file.name} is a damaged gzip file. Export it again.") from error


def _unzipped(file: File, members: list[str]) -> list[tuple[str, bytes]]:
    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            limits.require_size(sum(archive.getinfo(member).file_size for member in members), file.name)
            return [(member, limits.read_bounded(archive.open(member), file.name)) for member in members]
    except InputError:
        raise
    except Exception as error:  # each way to compress fails with an error of its own
        raise InputError(f"{file.name} cannot be unpacked. Unzip it, and give the folder.") from error
