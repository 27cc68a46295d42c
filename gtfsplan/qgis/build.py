"""The zip that QGIS's plugin manager installs."""

import re
import zipfile
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

from gtfsplan._version import __version__
from gtfsplan.atomic import whole_file
from gtfsplan.errors import InputError, OutputError
from gtfsplan.feed.archive import zip_files

PLUGIN = "gtfsplan_qgis"
"""The plugin's folder. It is not ``gtfsplan``, which would hide this package where QGIS shares its Python."""

_METADATA = {
    "name": "gtfsplan",
    "version": __version__,
    "qgisMinimumVersion": "3.22",
    "qgisMaximumVersion": "4.99",
    "description": "Audit a GTFS timetable, and find the few changes that make journeys quicker",
    "about": "Adds gtfsplan's commands to the Processing Toolbox, and maps their results. Needs the gtfsplan "
    "program, which is installed apart with pipx or pip, on Python 3.11 or later.",
    "author": "The gtfsplan project",
    "email": "",
    "license": "MIT",
    "tags": "gtfs,transit,public transport,timetable,transfers",
    "category": "Analysis",
    "icon": "icon.svg",
    "hasProcessingProvider": "yes",
}
_LINK = r"https?://\S+", "a web address that starts with https://"
_CONTACTS = {
    "homepage": _LINK,
    "tracker": _LINK,
    "repository": _LINK,
    "email": (r"\S+@\S+", "an email address"),
}
"""What the plugin repository asks of whoever publishes, with the form of each."""


def build_plugin(path: Path, *, force: bool = False, **contacts: str | None) -> list[str]:
    """Write the plugin, and list the `contacts` that the plugin repository would still ask for.

    Any file there but an earlier plugin needs `force`.
    """
    given = {key: value for key, value in contacts.items() if value is not None}
    metadata = _metadata(given)
    if path.suffix.lower() != ".zip" or path.is_dir():
        raise OutputError(
            f"QGIS installs plugins from a zip, but --out is {path}. Give a name like gtfsplan-qgis.zip."
        )
    if path.exists() and not force and not _is_plugin(path):
        raise OutputError(f"{path} holds other work. Choose another --out, or add --force to replace it.")
    sources = files("gtfsplan.qgis").joinpath("plugin").iterdir()
    members = {
        source.name: source.read_bytes()
        for source in sources
        if source.name.endswith((".py", ".svg", "LICENSE"))
    }
    members["metadata.txt"] = metadata.encode()
    with whole_file(path) as temporary:
        temporary.write_bytes(zip_files({f"{PLUGIN}/{name}": content for name, content in members.items()}))
    return [key for key in _CONTACTS if key not in given]


def _metadata(contacts: Mapping[str, str]) -> str:
    for key, value in contacts.items():
        form, words = _CONTACTS[key]
        if not re.fullmatch(form, value):
            raise InputError(f"--{key} is {value!r}. Give {words}.")
    lines = (f"{key}={value}\n" for key, value in {**_METADATA, **contacts}.items())
    return "[general]\n" + "".join(lines).replace("%", "%%")  # QGIS reads it with configparser


def _is_plugin(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{PLUGIN}/metadata.txt" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False
