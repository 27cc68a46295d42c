"""How plan, audit and compare end: the files, then the answer."""

from collections.abc import Iterable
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
        tables = dict(view.tables)
        console.show("", console.text(view.title, "bold"))
        if proposals := tables.pop("proposals", None):
            console.show(console.table(*proposals), "")
        console.show(_listed((f"{topic}:", words) for topic, words in view.answer.items()))
        for table in tables.values():
            console.show("", console.table(*table))
    if summary.assumptions:
        console.show(
            "", console.text("Assumed", "bold"), _listed(("-", line) for line in summary.assumptions)
        )
    if summary.warnings:
        console.show("", f"{counted(len(summary.warnings), 'warning')}: see above, or the report.")
    console.show("", f"Wrote to {out}: {', '.join(path.name for path in written)}")


def _listed(entries: Iterable[tuple[str, str]]) -> Table:
    grid = Table.grid(padding=(0, 1))
    for label, words in entries:
        grid.add_row(console.text(label, "cyan"), console.text(words))
    return grid
