"""All that the page can ask for. None of it names a file."""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from gtfsplan.scenario.actions.kinds import AddSlack, Lock, SetHeadway, Shift, Take
from gtfsplan.settings.base import Section


class Plain(Section):
    """`stop` ends a search with its best so far, and `cancel` with nothing."""

    do: Literal["undo", "redo", "push", "save", "optimise", "stop", "cancel"]


class Export(Section):
    """Write the usual folder; with `force`, even for a timetable that cannot be run."""

    do: Literal["export"]
    force: bool = False


Command = Annotated[Shift | AddSlack | SetHeadway | Lock | Take | Plain | Export, Field(discriminator="do")]
COMMAND: TypeAdapter[Command] = TypeAdapter(Command)
