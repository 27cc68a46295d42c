"""What a driver does between two stints, and how much of that time a plan may take."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from gtfsplan.crew.duty import Event, Gap, Stint
from gtfsplan.settings.crew import CrewSettings


class _Part(NamedTuple):
    """A stretch of a gap. Without events it is idle."""

    start: int
    end: int
    events: list[Event]


class GapReader:
    """Reads the gaps of one file's runs."""

    def __init__(
        self, settings: CrewSettings, kinds: Collection[str], walk_seconds: Callable[[str, str], float]
    ) -> None:
        """`kinds` are the file's event types."""
        self._settings, self._walk_seconds = settings, walk_seconds
        self.breaks = _matching(kinds, settings.break_events)
        self.layovers = _matching(kinds, settings.layover_events) - self.breaks

    def gap(self, before: Stint, after: Stint, others: Sequence[Event], held: tuple[int, int]) -> Gap:
        """The gap between two stints, cut into parts by the `others` events.

        `held` are the seconds at either end in which the driver may be meeting another at a relief.
        """
        settings, start, end = self._settings, before.end.time, after.start.time
        firm = [
            event
            for event in others
            if event.kind not in self.layovers
            and event.end >= start
            and event.start <= end
            and not any(_spans(event, stint) for stint in (before, after))
        ]
        times = sorted(
            {start, end, *(min(max(time, start), end) for event in firm for time in (event.start, event.end))}
        )
        parts = [
            _Part(one, other, [event for event in firm if event.start <= one and other <= event.end])
            for one, other in pairwise(times)
        ]
        lengths = [part.end - part.start for part in parts]
        rests = [
            length * self._is_break(part, before, after) for part, length in zip(parts, lengths, strict=True)
        ]
        free = [
            rest or length * (not part.events)
            for part, length, rest in zip(parts, lengths, rests, strict=True)
        ]
        stays = bool(before.block_id) and before.block_id == after.block_id and before.closes and after.opens
        walks = [
            0 if stays or part.events else self._walk(part, [before.event, *firm, after.event])
            for part in parts
        ]
        give = []
        for part, spare, rest, walk in zip(parts, free, rests, walks, strict=True):
            kept = min(rest, (settings.long_break or math.inf) * 60) if rest else walk
            outside = min(part.end, end - held[1]) - max(part.start, start + held[0])
            give.append(max(int(min(spare - kept, outside)), 0))
        change = 0 if stays else math.ceil(min(settings.change_minutes * 60 + sum(walks), end - start))
        hinges = rests if any(rests) else free
        return Gap(
            lengths=tuple(lengths),
            give=tuple(give),
            hinge=hinges.index(max(hinges)) if any(hinges) else -1,
            least=max(end - start - sum(give), change),
            rest=max(rests, default=0),
            work=end - start - sum(free),
            unpaid=max(free, default=0) > settings.max_paid_break * 60,
            plain=stays and before.public and after.public and not (firm or any(rests)),
        )

    def _is_break(self, part: _Part, before: Stint, after: Stint) -> bool:
        """Whether a part of a gap is a break.

        In a file that states breaks, idle time is one only between pieces, or where it is unpaid.
        """
        if part.events:
            return any(event.kind in self.breaks for event in part.events)
        minutes, settings = (part.end - part.start) / 60, self._settings
        pieces = {before.event.piece_id, after.event.piece_id} - {""}
        off_duty = not self.breaks or len(pieces) > 1 or minutes > settings.max_paid_break
        return off_duty and minutes >= settings.min_break

    def _walk(self, part: _Part, events: Sequence[Event]) -> float:
        """The seconds of an idle part that go on getting from one event's place to the next one's."""
        left = max((event for event in events if event.end <= part.start), key=lambda event: event.end)
        reached = min((event for event in events if event.start >= part.end), key=lambda event: event.start)
        return min(self._walk_seconds(left.destination, reached.origin), part.end - part.start)


def _matching(kinds: Collection[str], words: Iterable[str]) -> set[str]:
    """The kinds with one of these words by itself: "Meal break" and "MEAL_1", but not "Breakdown"."""
    patterns = [
        re.compile(rf"(?<![^\W\d_]){re.escape(word)}(?![^\W\d_])", re.IGNORECASE) for word in words if word
    ]
    return {kind for kind in kinds if any(pattern.search(kind) for pattern in patterns)}


def _spans(event: Event, stint: Stint) -> bool:
    """Whether an event lasts through the whole stint, as "on duty" does."""
    return event.start <= stint.start.time < stint.end.time <= event.end
