"""A scenario at work: one command at a time, each saved before it is answered."""

# ruff: noqa: SLF001 (the editor shares the scenario's private parts)

import threading
from collections.abc import Callable
from copy import copy
from pathlib import Path
from typing import Any, Self

from gtfsplan.editor.commands import Command, Export, Plain
from gtfsplan.editor.view import View
from gtfsplan.errors import GtfsplanError, OutputError
from gtfsplan.notes import counted, log
from gtfsplan.outputs import PlanResult, check_output
from gtfsplan.progress import Progress
from gtfsplan.scenario import Scenario


class BusyError(GtfsplanError):
    """A search is under way."""


class _CancelledError(Exception):
    """Unwinds a search."""


class Desk:
    """Commands work on a copy of the scenario, which takes its place only once it is judged and saved."""

    def __init__(self, scenario: Scenario, file: Path, out: Path) -> None:
        self.file, self._out, self.view = file.absolute(), out.absolute(), View(scenario)
        self._lock = threading.RLock()
        self._saved = self._on_disk()
        self._progress: Progress | None = None
        self._wish = self._news = ""
        self._adopt(scenario)

    @classmethod
    def open(cls, file: Path, out: Path, **inputs: Any) -> Self:
        """Resume the scenario in `file`, or begin one there."""
        scenario = Scenario.open(file, **inputs) if file.exists() else Scenario(**inputs)
        if scenario.history:
            log.info(f"Resuming {file}, with {counted(len(scenario.history), 'change')}")
        check_output(PlanResult, out, scenario._basis.inputs.sources, force=False)
        if out.resolve() in file.resolve().parents:
            raise OutputError(f"{file} lies in the folder to export to. Give another --scenario or --out.")
        return cls(scenario, file, out)

    def state(self) -> dict[str, Any]:
        """All that the page shows and that can change."""
        with self._lock:
            return {**self._state, **self.search()}

    def search(self) -> dict[str, Any]:
        """How far a search has come, or None; and a sentence on how the last command ended."""
        return {"search": (progress := self._progress) and progress._asdict(), "news": self._news}

    def do(self, command: Command) -> dict[str, Any]:
        """Carry out a command, and give the state. One that raises has changed nothing."""
        with self._lock:
            if command.do in ("stop", "cancel"):
                self._wish = command.do
            elif self._progress:
                raise BusyError("The rest is being optimised. Wait for that, or cancel it.")
            else:
                self._news = self._carry_out(command)
            return self.state()

    def _carry_out(self, command: Command) -> str:
        scenario = copy(self._scenario)
        if isinstance(command, Export):
            scenario.result(force=command.force).write(self._out)
            return f"Exported to {self._out}"
        if not isinstance(command, Plain):
            self._adopt(scenario._carry_out(command))
            return scenario.history[-1]
        if command.do == "optimise":
            self._progress, self._wish = Progress("Starting", 0), ""
            threading.Thread(target=self._optimise, args=(scenario,), daemon=True).start()
            return ""
        if command.do == "save":
            self._adopt(scenario)
            return f"Saved to {self.file}"
        before = scenario.history
        steps: dict[str, Callable[[], Scenario]] = {"undo": scenario.undo, "redo": scenario.redo}
        self._adopt(steps.get(command.do, scenario.push)())
        return f"Undone: {before[-1]}" if command.do == "undo" else scenario.history[-1]

    def _optimise(self, scenario: Scenario) -> None:
        def watch(progress: Progress) -> bool:
            if self._wish == "cancel":
                raise _CancelledError
            self._progress = progress
            return self._wish == "stop"

        steps, news = len(scenario.history), "The search failed. See the terminal."
        try:
            scenario.optimise(progress=watch)
            with self._lock:
                watch(Progress("Judging", 1))
                self._adopt(scenario)
            found = scenario.history[steps:]
            news = found[0] if found else scenario._why_no_moves
        except _CancelledError:
            news = "Cancelled. Nothing has changed."
        except GtfsplanError as error:
            news = str(error)
        finally:
            with self._lock:
                self._news, self._progress = news, None

    def _adopt(self, scenario: Scenario) -> None:
        state = self.view.state(scenario)
        if self._on_disk() not in (None, self._saved):
            raise OutputError(
                f"Something else has changed {self.file}, perhaps another editor, so this edit was not made. "
                "Start the editor again to go on from that file."
            )
        scenario.save(self.file)
        self._scenario, self._state, self._saved = scenario, state, self._on_disk()

    def _on_disk(self) -> bytes | None:
        try:
            return self.file.read_bytes()
        except OSError:
            return None
