"""What was done to a scenario, step by step."""

from typing import NamedTuple

from gtfsplan.errors import InputError
from gtfsplan.scenario.actions.kinds import Action
from gtfsplan.scenario.actions.making import carry_out
from gtfsplan.scenario.draft import Draft


class History(NamedTuple):
    """The steps taken and undone. Each step makes a new history, so copies of a scenario part ways.

    Attributes:
        drafts: Today's timetable, then the draft after each of the `actions`.
        undone: The actions taken back, the next to redo first.
    """

    drafts: tuple[Draft, ...]
    actions: tuple[Action, ...] = ()
    undone: tuple[Action, ...] = ()

    def do(self, action: Action) -> "History":
        """With one more step, and nothing to redo."""
        return History((*self.drafts, carry_out(self.drafts[-1], action)), (*self.actions, action))

    def undo(self) -> "History":
        """Without the last step."""
        if not self.actions:
            raise InputError("There is nothing to undo.")
        return History(self.drafts[:-1], self.actions[:-1], (self.actions[-1], *self.undone))

    def redo(self) -> "History":
        """With the step that was last undone."""
        if not self.undone:
            raise InputError("There is nothing to redo.")
        return self.do(self.undone[0])._replace(undone=self.undone[1:])
