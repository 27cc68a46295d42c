"""What a run has to tell the planner besides its figures."""

import logging
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import islice

log = logging.getLogger("gtfsplan")
log.addHandler(logging.NullHandler())


@dataclass
class Notes:
    """Assumptions and warnings, each kept once, in the order that they arose."""

    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def assume(self, text: str) -> None:
        """Record a value that was assumed for want of data."""
        if text not in self.assumptions:
            self.assumptions.append(text)

    def warn(self, text: str) -> None:
        """Record something that the planner should look at, and log it."""
        if text not in self.warnings:
            self.warnings.append(text)
            log.warning(text)


def counted(count: int, noun: str, plural: str = "") -> str:
    """Write a count with its noun: ``1 trip``, ``1,200 trips``."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Collection[object], most: int = 8) -> str:
    """The first few items with commas, and ``...`` for any more."""
    return ", ".join(map(str, islice(items, most))) + ", ..." * (len(items) > most)
