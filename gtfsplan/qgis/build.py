"""The zip that QGIS's plugin manager installs."""

import zipfile
from importlib.resources import files
from pathlib import Path

from gtfsplan._version import __version__
from gtfsplan.atomic import whole_file
from gtfsplan.errors import OutputError

PLUGIN = "gtfsplan_qgis"
"""The plugin's folder. It is not ``gtfsplan``, which would hide this package where QGIS shares its Python."""

_METADATA = f"""\
[general]
name=gtfsplan
version={__version__}
qgisMinimumVersion=3.22
qgisMaximumVersion=4.99
description=Audit, plan and compare timed transfers in a GTFS feed
about=Adds Audit, Plan and Compare to the Processing Toolbox. Needs the gtfsplan program, installed apart.
author=The gtfsplan project
email=
tags=gtfs,transit,timetable,transfers
category=Analysis
icon=icon.svg
hasProcessingProvider=yes
"""


def build_plugin(path: Path, *, force: bool = False) -> None:
    """Write the plugin. Any file there but an earlier plugin needs `force`."""
    if path.suffix.lower() != ".zip" or path.is_dir():
        raise OutputError(
            f"QGIS installs plugins from a zip, but --out is {path}. Give a name like gtfsplan-qgis.zip."
        )
    if path.exists() and not force and not _is_plugin(path):
        raise OutputError(f"{path} holds other work. Choose another --out, or add --force to replace it.")
    sources = files("gtfsplan.qgis").joinpath("plugin").iterdir()
    members = {
        source.name: source.read_bytes() for source in sources if source.name.endswith((".py", ".svg"))
    }
    with whole_file(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, content in sorted({**members, "metadata.txt": _METADATA.encode()}.items()):
            member = zipfile.ZipInfo(f"{PLUGIN}/{name}")
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)


def _is_plugin(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{PLUGIN}/metadata.txt" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False
