"""The ``qgis-plugin`` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

from gtfsplan.cli import console, options


def qgis_plugin(
    *,
    out: Annotated[Path, Option(metavar="FILE.zip", help="The zip to write.")],
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Build the QGIS plugin, with Audit, Plan and Compare."""
    from gtfsplan.qgis import build_plugin

    build_plugin(out, force=force)
    if as_json:
        console.show_json({"plugin": str(out)})
    else:
        console.show(f"Wrote {out}. In QGIS: Plugins > Manage and Install Plugins > Install from ZIP.")
