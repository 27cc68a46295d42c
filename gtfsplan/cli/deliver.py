"""How plan, audit and compare end: the files, then the answer."""

from pathlib import Path
from typing import TYPE_CHECKING

from rich.table import Table

from gtfsplan.cli import console
from gtfsplan.notes import counted, log

if TYPE_CHECKING:
    from gtfsplan.outputs import Result


def deliver(result: "Result", out: Path, *, force: bool, geojson: bool, as_json: bool) -> None:
    """Write a result to its folder, and print its summary."""
    from gtfsplan.outputs import overview

    log.info("Writing the results")
    written = result.write(out, force=force, geojson=geojson)
    summary = result.summary
    if as_json:
        console.show_json(summary.to_dict())
        return
    for day in summary.days:
        view = overview(day, summary.command)
        console.show("", console.text(view.title, "bold"), " ".join(view.answer.values()))
        for table in view.tables.values():
            console.show("", console.table(table.headers, table.rows))
    if summary.assumptions:
        console.show("", console.text("Assumed", "bold"), _bullets(summary.assumptions))
    if summary.warnings:
        console.show(
            "", f"See the {counted(len(summary.warnings), 'warning')} above, also kept in summary.json."
        )
    console.show("", f"Wrote to {out}: {', '.join(path.name for path in written)}")


def _bullets(lines: tuple[str, ...]) -> Table:
    bullets = Table.grid(padding=(0, 1))
    for line in lines:
        bullets.add_row("-", console.text(line))
    return bullets
