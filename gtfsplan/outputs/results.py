"""What the commands hand back."""

from collections.abc import Iterable, Sequence

from gtfsplan.feed import Feed
from gtfsplan.notes import Notes
from gtfsplan.outputs.day import DayPlan


class PlanResult:
    """A revised feed, with what it changes and what it gains."""

    def __init__(
        self, feed: Feed, revised: Feed, days: Sequence[DayPlan], notes: Notes, sources: Iterable[object] = ()
    ) -> None:
        self._feed, self._revised, self._days, self._notes = feed, revised, tuple(days), notes
        self._sources = tuple(sources)
