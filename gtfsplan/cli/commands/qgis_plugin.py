"""The ``qgis-plugin`` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

from gtfsplan.cli import console, options


def qgis_plugin(
    *,
    out: Annotated[Path, Option(metavar="FILE.zip", help="The zip to write.")],
    homepage: Annotated[str | None, Option(metavar="URL", help="The page that says how to use it.")] = None,
    tracker: Annotated[str | None, Option(metavar="URL", help="Where to report faults.")] = None,
    repository: Annotated[str | None, Option(metavar="URL", help="Where its source is.")] = None,
    email: Annotated[str | None, Option(metavar="ADDRESS", help="Of whoever publishes it.")] = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Build the QGIS plugin, which puts these commands in the Processing Toolbox."""
    from gtfsplan.qgis import build_plugin

    lacking = build_plugin(
        out, force=force, homepage=homepage, tracker=tracker, repository=repository, email=email
    )
    if as_json:
        console.show_json({"plugin": str(out)})
    else:
        console.show(f"Wrote {out}. In QGIS: Plugins > Manage and Install Plugins > Install from ZIP.")
        if lacking:
            console.show(f"To publish it in QGIS's plugin repository, add --{', --'.join(lacking)}.")
