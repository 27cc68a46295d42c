"""``--sweep``: one input of a case file, set to each of a range of values."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from decimal import Decimal
from typing import Any

from gtfsplan.errors import InputError

_MOST_VALUES = 1000


def parse_sweep(text: str) -> tuple[str, list[float]]:
    """The key and the values of ``KEY=FROM:TO:STEP``. TO is included if a step lands on it."""
    key, _, span = text.partition("=")
    try:
        # Decimals, so that steps of 0.1 land on 0.3.
        first, last, step = (Decimal(part.replace(",", ".")) for part in span.split(":"))
        count = int((last - first) // step) + 1 if (last - first) * step >= 0 else 0
    except (ValueError, ArithmeticError):
        count = 0
    if count < 1 or not key.strip():
        raise InputError(
            f"--sweep {text} gives no values. Write KEY=FROM:TO:STEP, such as wait_price=0.1:0.3:0.05."
        )
    if count > _MOST_VALUES:
        raise InputError(
            f"--sweep {text} gives {count:,} values; the most is {_MOST_VALUES:,}. Take a longer step."
        )
    values = [first + index * step for index in range(count)]
    return key.strip(), [int(value) if value == int(value) else float(value) for value in values]


def with_value(table: Mapping[str, Any], key: str, value: float) -> dict[str, Any]:
    """A copy of a case with one input changed.

    The key's parts are joined by dots. In a list, a name or a number from 1 picks one entry; without
    either, every entry that has the rest of the key is changed.
    """
    changed = deepcopy(dict(table))
    if not _set(changed, key.split("."), value):
        raise InputError(
            f"--sweep: the case has nothing at {key}. Join its keys with dots, as in routes.arrival.sd."
        )
    return changed


def _set(node: Any, path: Sequence[str], value: float) -> int:
    """Set the value wherever the path leads, and count the places."""
    places: Sequence[Any]
    if isinstance(node, dict) and path:
        # A last key may be absent, as one with a default often is.
        if len(path) == 1:
            node.setdefault(path[0], value)
        places, path = [path[0]] if path[0] in node else [], path[1:]
    elif isinstance(node, list):
        picked = _picked(node, path[0]) if path else []
        places, path = (picked, path[1:]) if picked else (range(len(node)), path)
    else:
        return 0
    count = 0
    for place in places:
        if path or isinstance(node[place], list):
            count += _set(node[place], path, value)
        else:
            node[place], count = value, count + 1
    return count


def _picked(entries: Sequence[Any], part: str) -> list[int]:
    named = [
        i for i, entry in enumerate(entries) if isinstance(entry, dict) and str(entry.get("name")) == part
    ]
    return named or [i for i in range(len(entries)) if str(i + 1) == part]
