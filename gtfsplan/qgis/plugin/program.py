"""Run gtfsplan as a process of its own, since QGIS's Python has other libraries."""

from __future__ import annotations

import os
import queue
import re
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path
from typing import IO, Any

_QGIS_OWN = ("PYTHONHOME", "PYTHONPATH", "PROJ_LIB", "PROJ_DATA", "GDAL_DATA", "GDAL_DRIVER_PATH")
"""Variables that would point gtfsplan at QGIS's libraries."""
_PATIENCE_SECONDS = 5
_PROGRESS = re.compile(r"[\w -]+: (\d+)%")
_BEFORE_SEARCH, _AFTER_SEARCH, _BEFORE_END = 20, 85, 98
"""Where the bar stands, in percent. Only a search says how far it has come."""
_NOT_INSTALLED = (
    "gtfsplan was not found{where}. It is a separate program, for Python 3.11 or later: install it in a "
    "terminal with 'pipx install FOLDER', where FOLDER holds its source or is its git address. If it is "
    "installed, give its path under Settings > Options > Processing > Providers > gtfsplan."
)


class ProgramError(Exception):
    """gtfsplan is missing, or it stopped with this message."""


def find_program(configured: str) -> str:
    """The configured program, else the one on the PATH or where pipx and uv put theirs."""
    folders = os.pathsep.join([os.environ.get("PATH", ""), str(Path.home() / ".local" / "bin")])
    found = shutil.which(configured or "gtfsplan", path=folders)
    if found is None:
        raise ProgramError(_NOT_INSTALLED.format(where=f" at {configured}" if configured else ""))
    return found


def run_program(command: list[str], feedback: Any, *, serves: bool = False) -> str | None:
    """Pass on a command's progress while it runs. Returns its answer, or None if the user cancelled it.

    One that `serves` a page never ends by itself, so its answer is passed on at once too.
    """
    environment = {name: value for name, value in os.environ.items() if name not in _QGIS_OWN}
    with tempfile.TemporaryFile() as answer:
        try:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE if serves else answer,
                stderr=subprocess.STDOUT if serves else subprocess.PIPE,
                env={**environment, "PYTHONIOENCODING": "utf-8"},
                encoding="utf-8",
                errors="replace",
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            raise ProgramError(f"{command[0]} cannot be started: {error}. Install gtfsplan again.") from error
        said = _relay(process, feedback)
        if feedback.isCanceled():
            _stop(process)
            return None
        if process.wait():
            raise ProgramError(_failure(said) or f"gtfsplan stopped with code {process.returncode}.")
        answer.seek(0)
        return answer.read().decode("utf-8", "replace")


def _relay(process: subprocess.Popen[str], feedback: Any) -> list[str]:
    lines: queue.Queue[str | None] = queue.Queue()
    threading.Thread(target=_read, args=(process.stderr or process.stdout, lines), daemon=True).start()
    said: list[str] = []
    bar = 0.0
    while not feedback.isCanceled():
        try:
            line = lines.get(timeout=0.2)
        except queue.Empty:
            continue
        if line is None:
            break
        said.append(line)
        if line.startswith("Warning:"):
            feedback.pushWarning(line)
        elif not line.startswith("Error:"):
            (feedback.setProgressText if _PROGRESS.match(line) else feedback.pushInfo)(line)
            bar = _advanced(bar, line)
            feedback.setProgress(bar)
    return said


def _advanced(bar: float, line: str) -> float:
    """The bar after a line. Each search runs through its stretch anew; any other step creeps on."""
    found = _PROGRESS.match(line)
    if found:
        return _BEFORE_SEARCH + (_AFTER_SEARCH - _BEFORE_SEARCH) * min(int(found[1]), 100) / 100
    return bar + ((_BEFORE_SEARCH if bar < _BEFORE_SEARCH else _BEFORE_END) - bar) / 4


def _read(stream: IO[str], lines: queue.Queue[str | None]) -> None:
    with stream:
        for line in stream:
            lines.put(line.rstrip())
    lines.put(None)


def _stop(process: subprocess.Popen[str]) -> None:
    process.terminate()
    try:
        process.wait(_PATIENCE_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _failure(said: list[str]) -> str:
    """The error that gtfsplan gave, else its last line."""
    start = next((index for index, line in enumerate(said) if line.startswith("Error:")), -1)
    return "\n".join(said[start:])
