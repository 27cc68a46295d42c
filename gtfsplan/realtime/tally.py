"""Counts of what was read, matched and dropped."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import SupportsInt

_EXAMPLES = 3


@dataclass
class ReadingTally:
    """Counts, and a few examples of each, which add up the same in any order."""

    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, list[str]] = field(default_factory=dict)

    def count(self, key: str, number: SupportsInt = 1, examples: Iterable[str] = ()) -> None:
        """Add to a count."""
        if number:
            self.counts[key] += int(number)
        if kept := sorted({*self.examples.get(key, ()), *examples})[:_EXAMPLES]:
            self.examples[key] = kept

    def add(self, other: "ReadingTally") -> None:
        """Add another tally to this one."""
        for key in {*other.counts, *other.examples}:
            self.count(key, other.counts[key], other.examples.get(key, ()))

    def group(self, prefix: str) -> dict[str, int]:
        """The counts whose keys begin with this and a dot, by the rest of the key, largest first."""
        found = [(key.partition(".")[2], n) for key, n in self.counts.items() if key.startswith(f"{prefix}.")]
        return dict(sorted(found, key=lambda item: (-item[1], item[0])))
