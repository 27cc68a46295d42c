"""Ids for new rows."""

from collections.abc import Iterable
from itertools import chain, count


class Names:
    """Hands out ids that differ from each other and from those already taken."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)

    def claim(self, wanted: str) -> str:
        """This id if it is free, or else the first free one of ``wanted_2``, ``wanted_3``..."""
        options = chain([wanted], (f"{wanted}_{number}" for number in count(2)))
        name = next(option for option in options if option not in self._taken)
        self._taken.add(name)
        return name
