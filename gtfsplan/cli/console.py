"""Answers go to stdout; progress, warnings and errors to stderr. Names are never read as markup."""

import io
import json
import logging
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from gtfsplan.notes import log

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_FIGURE = re.compile(r"[-+−]?\d[\d,.:]*(%| \w+| \(.*\))?|[-–]?")


def text(words: str, style: str = "") -> Text:
    """Words as they are, less any character that would steer the terminal."""
    return Text(_CONTROL.sub(" ", words), style=style)


def show(*parts: RenderableType) -> None:
    """Print each part of an answer on a line of its own."""
    console = Console(markup=False, highlight=False, emoji=False)
    for part in parts:
        console.print(text(part) if isinstance(part, str) else part)


def show_json(answer: Mapping[str, object]) -> None:
    """Print an answer as one JSON object."""
    sys.stdout.write(json.dumps(answer, indent=2, allow_nan=False) + "\n")


def tell(words: str, style: str = "") -> None:
    """Print a line on stderr, unbroken so that a path in it can be copied."""
    Console(stderr=True, soft_wrap=True).print(text(words, style))


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> Table:
    """Lay out rows of formatted cells; columns of figures are set to the right."""
    cells = [[str(cell) for cell in row] for row in rows]
    laid = Table(
        title=text(title, "bold") if title else None,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        min_width=len(title),
    )
    for column, header in enumerate(headers):
        figures = column > 0 and all(_FIGURE.fullmatch(row[column]) for row in cells)
        laid.add_column(text(header), justify="right" if figures else "left", overflow="fold")
    for row in cells:
        laid.add_row(*map(text, row))
    return laid


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            tell(f"Warning: {record.getMessage()}", "yellow")
        else:
            tell(record.getMessage(), "dim")


@contextmanager
def progress() -> Iterator[None]:
    """Show the library's progress and warnings while a command runs."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a console's code page may lack a stop name's script
    handler, level = _Progress(), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
