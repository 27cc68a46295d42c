"""How long searching may go on."""

import math
import time
from typing import NamedTuple

from gtfsplan.progress import is_stopped


class Deadline(NamedTuple):
    """A moment on the monotonic clock; by default there is none."""

    at: float = math.inf

    @staticmethod
    def after(seconds: float | None) -> "Deadline":
        """So many seconds from now, or never."""
        return Deadline() if seconds is None else Deadline(time.monotonic() + seconds)

    @property
    def seconds_left(self) -> float:
        """Infinite if there is no deadline, and none once the planner has stopped the search."""
        return 0 if is_stopped() else max(self.at - time.monotonic(), 0)

    def share(self, part: float) -> "Deadline":
        """The deadline of a step that may take this part of the time left."""
        return Deadline.after(self.seconds_left * part)
