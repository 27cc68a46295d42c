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
from rich.progress import BarColumn, TaskProgressColumn, TextColumn
from rich.progress import Progress as Bar
from rich.table import Table
from rich.text import Text

from gtfsplan.notes import log
from gtfsplan.progress import Progress, watching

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


class _Bars:
    """A bar for each step in a terminal; elsewhere a plain line for each fifth of it."""

    def __init__(self) -> None:
        self._bar: Bar | None = None
        self._fifths = 0

    def __call__(self, progress: Progress) -> None:
        if progress.done >= 1:
            self.close()
        elif Console(stderr=True).is_terminal:
            if self._bar is None:
                columns = (
                    TextColumn(progress.step),
                    BarColumn(),
                    TaskProgressColumn(),
                    TextColumn("{task.description}"),
                )
                self._bar = Bar(*columns, console=Console(stderr=True), transient=True)
                self._bar.add_task("", total=1)
                self._bar.start()
            self._bar.update(
                self._bar.task_ids[0], completed=progress.done, description=f"best so far {progress.gain}"
            )
        elif int(5 * progress.done) > self._fifths:
            self._fifths = int(5 * progress.done)
            tell(str(progress))

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar, self._fifths = None, 0


class _Lines(logging.Handler):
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
    handler, level, bars = _Lines(), log.level, _Bars()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with watching(bars):
            yield
    finally:
        bars.close()
        log.removeHandler(handler)
        log.setLevel(level)
