"""What may be written to an output folder, and what must stay."""

# ruff: noqa: PTH110, PTH111 (pathlib's versions raise on text that cannot be a path)

import glob
import hashlib
import json
import os
from collections.abc import Collection, Iterable, Mapping
from fnmatch import fnmatch
from pathlib import Path

from gtfsplan.atomic import UNFINISHED, replace_files
from gtfsplan.errors import OutputError

SUMMARY = "summary.json"

_EDITABLE = ("demand.csv", "plan.qgs")
"""Written to be edited. Once they are, they are the planner's work."""
_CLUTTER = (".DS_Store", "Thumbs.db", "desktop.ini", "~$*", ".~lock.*", f"{UNFINISHED}*")
_JOURNALS = ("plan.gpkg-wal", "plan.gpkg-shm", "plan.gpkg-journal")
"""Left by a GIS that has the layers open. They would corrupt a new plan.gpkg."""


def input_paths(sources: Iterable[object]) -> tuple[Path, ...]:
    """Those of a command's inputs that are files or folders on this machine, or globs of them."""
    given = [os.fspath(source) for source in sources if isinstance(source, str | os.PathLike)]
    # Each may be NAME=PATH.
    paths = [os.path.expanduser(path) for text in given for path in (text, text.partition("=")[2])]
    patterns = [path for path in paths if not os.path.exists(path)]
    paths += [match for pattern in patterns for match in glob.glob(pattern, recursive=True)]  # noqa: PTH207
    return tuple(Path(path).resolve() for path in paths if os.path.exists(path))


def check_folder(folder: Path, names: Collection[str], inputs: Collection[Path], *, force: bool) -> list[str]:
    """Refuse a folder that `names` cannot or must not be written to; else list the earlier output in it."""
    nearest = next(path for path in [folder.resolve(), *folder.resolve().parents] if os.path.lexists(path))
    if not nearest.is_dir():
        raise OutputError(f"Cannot write to {folder}: {nearest} is a file. Give --out a folder.")
    if not os.access(nearest, os.R_OK | os.W_OK | os.X_OK):
        raise OutputError(f"Cannot write to {folder}: you may not write in {nearest}. Choose another --out.")
    if not os.path.exists(folder):
        return []
    present = sorted(path.name for path in folder.iterdir())
    read = [name for name in ["", *present] if _is_input(folder / name, inputs)]
    for name in read:
        if not name or name in names:
            raise OutputError(
                f"{folder / name} is one of the inputs, which are never written to. Choose another --out."
            )
    for name in present:
        if name in names and (folder / name).is_dir():
            raise OutputError(
                f"{folder / name} is a folder, where a file must go. Move it, or choose another --out."
            )
    earlier = _earlier_output(folder)
    others = [name for name in present if name not in [*earlier, *read] and not _is_clutter(name)]
    if others and not force:
        listed = ", ".join(others[:3]) + (f" and {len(others) - 3:,} more" if len(others) > 3 else "")
        raise OutputError(
            f"{folder} holds other work ({listed}). Choose another --out, or add --force to write there "
            "anyway: files with the outputs' names are then replaced, and the others stay."
        )
    return [name for name in present if name in earlier and name not in read and (folder / name).is_file()]


def write_folder(
    folder: Path,
    files: Mapping[str, bytes],
    summary: Mapping[str, object],
    inputs: Collection[Path],
    *,
    force: bool,
) -> list[Path]:
    """Replace any earlier output with these files and a summary.json that lists them."""
    names = [*files, SUMMARY]
    earlier = check_folder(folder, names, inputs, force=force)
    listing: dict[str, object] = {"generator": "gtfsplan", "files": names}
    if checksums := {name: _checksum(files[name]) for name in _EDITABLE if name in files}:
        listing["checksums"] = checksums
    text = json.dumps({**summary, **listing}, indent=2, allow_nan=False) + "\n"
    replace_files(folder, {**files, SUMMARY: text.encode()}, [*earlier, *_JOURNALS])
    return [folder / name for name in names]


def _earlier_output(folder: Path) -> set[str]:
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        if summary["generator"] != "gtfsplan":
            return set()
        edited = {
            name
            for name in _EDITABLE
            if (folder / name).is_file()
            and _checksum((folder / name).read_bytes()) != summary.get("checksums", {}).get(name)
        }
        return {*summary["files"], *_JOURNALS} - edited
    except (OSError, ValueError, LookupError, TypeError, AttributeError):  # none, or another program's
        return set()


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _is_input(path: Path, inputs: Collection[Path]) -> bool:
    return path.exists() and any(source.exists() and path.samefile(source) for source in inputs)


def _is_clutter(name: str) -> bool:
    return any(fnmatch(name, pattern) for pattern in _CLUTTER)
