"""A feed's files, from and to a zip or a folder. Nothing is ever unpacked to disk."""

import io
import zipfile
import zlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

from gtfsplan.errors import InputError
from gtfsplan.feed.feed import Feed
from gtfsplan.tabular import limits, read_file

_ZIP_LEVEL = 4
"""Three times as quick as zlib's usual level, for a zip that is 6% larger."""
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


class Format(NamedTuple):
    """A standard's name, and the files of which any one shows that a folder holds such a feed."""

    name: str
    marks: tuple[str, ...]


_GTFS = Format("GTFS", ("trips.txt", "stop_times.txt"))


def read_files(path: str | Path, form: Format = _GTFS) -> dict[str, bytes]:
    """The feed's tables and the files beside them, by name."""
    place = Path(path).expanduser()
    if place.is_dir():
        return _read_folder(place, str(path), form)
    return _read_zip(read_file(path), str(path), form, depth=1)


def zip_bytes(feed: Feed) -> bytes:
    """The feed as a zip, which depends on its files' names and contents alone."""
    return zip_files(feed.files)


def zip_files(files: Mapping[str, bytes]) -> bytes:
    """The same for any files."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in sorted(files):
            member = zipfile.ZipInfo(name)  # dated 1980
            member.create_system, member.external_attr = 3, 0o100644 << 16
            archive.writestr(member, files[name], zipfile.ZIP_DEFLATED, _ZIP_LEVEL)
    return buffer.getvalue()


def _read_folder(folder: Path, name: str, form: Format) -> dict[str, bytes]:
    """A folder's files by name, but not its subfolders: they tend to hold archives and results."""
    tops = [path.relative_to(folder).as_posix() for form in ("*", "*/*") for path in folder.glob(form)]
    root = folder / _root(tops, name, form)
    paths = sorted(path for path in root.iterdir() if path.is_file() and not path.name.startswith("."))
    _require_few(len(paths), name)
    limits.require_size(sum(path.stat().st_size for path in paths), name)
    return {path.name: read_file(path) for path in paths}


def _read_zip(data: bytes, name: str, form: Format, depth: int) -> dict[str, bytes]:
    if depth > limits.MAX_NESTING:
        raise InputError(
            f"{name} is nested past the limit of {limits.MAX_NESTING} archives. Unpack it first."
        )
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = _members(archive, name)
            inner = [member for member in members if member.lower().endswith(".zip")]
            if len(inner) == 1 and not _roots(members, form):
                return _read_zip(_unpack(archive, members[inner[0]]), f"{name}/{inner[0]}", form, depth + 1)
            root = _root(members, name, form)
            kept = sorted(member for member in members if member.startswith(root))
            return {member.removeprefix(root): _unpack(archive, members[member]) for member in kept}
    except InputError:
        raise
    except _ZIP_FAULTS as error:
        raise InputError(
            f"{name} cannot be read as a zip ({error}). "
            f"Give a whole {form.name} zip, or a folder of its .txt files."
        ) from None


def _members(archive: zipfile.ZipFile, name: str) -> dict[str, zipfile.ZipInfo]:
    items = archive.infolist()
    _require_few(len(items), name)
    limits.require_unpackable(archive, name)
    members: dict[str, zipfile.ZipInfo] = {}
    for item in items:
        # Names that climb out of a folder are not handed on to whoever unpacks the revised feed.
        parts = item.filename.replace("\\", "/").split("/")
        member = "/".join(part for part in parts if part not in {"", ".", ".."} and not part.endswith(":"))
        if not (parts[-1] and member) or "__MACOSX" in parts:
            continue
        if members.setdefault(member, item).CRC != item.CRC:
            raise InputError(f"{name} holds two different files named {member}. Zip it again with one.")
    return members


def _unpack(archive: zipfile.ZipFile, item: zipfile.ZipInfo) -> bytes:
    # Read in pieces, a member stops at its stated size even if it would inflate to more.
    with archive.open(item) as stream:
        return limits.read_bounded(stream, item.filename)


def _require_few(count: int, name: str) -> None:
    if count > limits.MAX_MEMBERS:
        raise InputError(
            f"{name} holds more than the limit of {limits.MAX_MEMBERS:,} files. Give the GTFS feed alone."
        )


def _roots(members: Collection[str], form: Format) -> list[str]:
    """The outermost folders that hold a feed, each as a prefix of its members' names."""
    folders = {
        member[: member.rfind("/") + 1]
        for member in members
        if member.rpartition("/")[2].lower() in form.marks
    }
    depth = min((folder.count("/") for folder in folders), default=0)
    return sorted(folder for folder in folders if folder.count("/") == depth)


def _root(members: Collection[str], name: str, form: Format) -> str:
    roots = _roots(members, form)
    if len(roots) > 1:
        raise InputError(f"{name} holds several feeds ({', '.join(roots[:5])}). Give one of them.")
    if not roots:
        zips = sorted(member for member in members if member.lower().endswith(".zip"))
        fix = (
            f"Give one of the zips in it, such as {zips[0]}."
            if zips
            else f"Give a {form.name} zip or folder."
        )
        raise InputError(f"{name} is not a {form.name} feed: it has no {' or '.join(form.marks)}. {fix}")
    return roots[0]
