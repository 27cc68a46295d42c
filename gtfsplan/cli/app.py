"""The ``gtfsplan`` program: its commands, and how it ends."""

import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from gtfsplan import __version__
from gtfsplan.cli import console
from gtfsplan.cli.commands import apply, audit, compare, edit, hold, init, model, observe, plan, qgis_plugin
from gtfsplan.errors import GtfsplanError

COMMANDS: list[Callable[..., None]] = [
    plan.demo,
    plan.plan,
    apply.apply,
    edit.edit,
    audit.audit,
    compare.compare,
    observe.observe,
    hold.hold,
    model.model,
    init.init,
    qgis_plugin.qgis_plugin,
]

BAD_INPUT = 2


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command, and exit: with 0, with 2 for bad input, or with 130 after Ctrl-C."""
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_program)
    for command in COMMANDS:
        app.command(short_help=str(command.__doc__).splitlines()[0])(command)
    try:
        with console.progress():
            app(arguments, prog_name="gtfsplan")
    except GtfsplanError as error:
        console.tell(f"Error: {error}", style="red")
        sys.exit(BAD_INPUT)


def _show_version(*, asked: bool) -> None:
    if asked:
        console.show(f"gtfsplan {__version__}")
        raise typer.Exit


def _program(
    *,
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=lambda asked: _show_version(asked=asked),
            is_eager=True,
            help="Show the version.",
        ),
    ] = False,
) -> None:
    """Timed transfers for public transport: GTFS and realtime archives in, a better timetable out."""
