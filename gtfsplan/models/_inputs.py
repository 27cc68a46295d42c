"""Inputs that check themselves against their annotations, and can be read from a case file's tables."""

import difflib
import inspect
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Self, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import ArrayLike

from gtfsplan.errors import InputError
from gtfsplan.models._distribution import Distribution

Positive = Annotated[float, "above zero"]
NonNegative = Annotated[float, "zero or more"]
Count = Annotated[int, "above zero"]
Whole = Annotated[int, "zero or more"]

LONGEST_HEADWAY = 1440
"""Minutes: the most that a case may allow."""

_Made = TypeVar("_Made")
_KINDS = ("normal", "lognormal", "gamma", "exponential", "empirical")
_LARGEST = 1e9


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """The base of every case and its parts. Tables become the parts that they describe, and lists tuples."""

    def __post_init__(self) -> None:
        owner: type = type(self)
        for key, hint in _hints(owner).items():
            object.__setattr__(self, key, _checked(getattr(self, key), hint, key))
        self._check()

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> Self:
        """Read a case file's contents. InputError names any key that is missing, unknown or out of range."""
        return _call(cls, table)

    def _check(self) -> None:
        """Raise InputError if the values do not fit together. The message begins with the key at fault."""


def require_names(key: str, names: Iterable[str]) -> None:
    """Insist on at least one entry, and on names that tell the entries apart."""
    counts = Counter(names)
    if not counts:
        raise InputError(f"{key} is empty: give at least one")
    for name, count in counts.items():
        if count > 1:
            raise InputError(f"{key} has {count} entries named {name!r}: give each a name of its own")


def require_square(key: str, rows: Sequence[Sequence[float]], size: int, noun: str) -> None:
    """Insist on a table of flows with a row and a column for each of `size` things, and none to itself."""
    if len(rows) != size or any(len(row) != size for row in rows):
        raise InputError(f"{key} must have {size} rows of {size} numbers: one for each {noun}, in order")
    for index, row in enumerate(rows):
        if row[index]:
            raise InputError(f"{key}.{index + 1}.{index + 1} is from a {noun} to itself: make it 0")


def require_one(**values: object) -> None:
    """Insist that exactly one of these alternatives is given."""
    given = [key for key, value in values.items() if value is not None and value != ()]
    if len(given) != 1:
        problem = f"{given[0]} and {given[1]} are both given" if given else f"{next(iter(values))} is missing"
        raise InputError(f"{problem}: give one of {', '.join(values)}")


def decisions(key: str, values: ArrayLike, count: int, hint: Any) -> list[float]:
    """A caller's decisions, one for all or one each, checked."""
    given = np.asarray(values).tolist()
    if isinstance(given, list) and len(given) != count:
        raise InputError(f"{key} has {len(given)} values: give one, or {count}")
    return list(_checked(given if isinstance(given, list) else [given] * count, Sequence[hint], key))


def suggestion(word: str, known: Iterable[str]) -> str:
    """What to tell someone who wrote an unknown word."""
    known = list(known)
    close = difflib.get_close_matches(word, known, 1)
    return f"did you mean {close[0]}?" if close else f"use one of {', '.join(known)}"


@cache
def _hints(owner: type) -> dict[str, Any]:
    return get_type_hints(owner, include_extras=True)


def _call(make: Callable[..., _Made], table: Mapping[str, Any]) -> _Made:
    parameters = inspect.signature(make).parameters
    for key in table:
        if key not in parameters:
            raise InputError(f"{key} is not a known key: {suggestion(key, parameters)}")
    for key, parameter in parameters.items():
        if key not in table and parameter.default is parameter.empty:
            raise InputError(f"{key} is missing: add it")
    return make(**table)


def _checked(value: Any, hint: Any, key: str) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return None if value is None and NoneType in arguments else _checked(value, arguments[0], key)
    if origin is Annotated:
        return _number(value, arguments[0], key, arguments[1])
    if origin is Literal:
        _expect(value in arguments, value, key, f"one of {', '.join(map(repr, arguments))}")
        return value
    if origin is Sequence:
        _expect(isinstance(value, list | tuple | range | np.ndarray), value, key, "a list")
        return tuple(_checked(item, arguments[0], f"{key}.{place}") for place, item in enumerate(value, 1))
    if origin is Mapping:
        _expect(isinstance(value, Mapping), value, key, "a table")
        return {name: _checked(item, arguments[1], f"{key}.{name}") for name, item in value.items()}
    if hint in (int, float):
        return _number(value, hint, key)
    if hint is str:
        _expect(isinstance(value, str | int), value, key, "a name")
        return str(value)
    if hint is bool:
        _expect(isinstance(value, bool), value, key, "true or false")
        return value
    return value if isinstance(value, hint) else _part(value, hint, key)


def _number(value: Any, kind: type, key: str, bound: str = "") -> Any:
    _expect(isinstance(value, Real) and not isinstance(value, bool), value, key, "a number")
    _expect(abs(value) <= _LARGEST, value, key, f"a number no larger than {_LARGEST:,.0f}")
    _expect(kind is float or value == math.floor(value), value, key, "a whole number")
    _expect(not bound or value > 0 or (value == 0 and bound == "zero or more"), value, key, bound)
    return kind(value)


def _part(value: Any, hint: Any, key: str) -> Any:
    if hint is Distribution and isinstance(value, Real):
        return Distribution.fixed(_number(value, float, key))
    _expect(isinstance(value, Mapping), value, key, "a table")
    try:
        return _distribution(dict(value)) if hint is Distribution else _call(hint, value)
    except InputError as error:
        raise InputError(f"{key}.{error}") from None


def _distribution(table: dict[str, Any]) -> Distribution:
    kind = table.pop("kind", "empirical" if "sample" in table else "normal")
    _expect(kind in _KINDS, kind, "kind", f"one of {', '.join(_KINDS)}")
    values = {
        key: _checked(value, Sequence[float] if key == "sample" else float, key)
        for key, value in table.items()
    }
    if kind == "normal" and "sd" not in table and table.keys() <= {"mean"}:
        raise InputError("sd is missing: add it")
    made: Distribution = _call(getattr(Distribution, kind), values)
    return made


def _expect(holds: object, value: object, key: str, wanted: str) -> None:
    if not holds:
        raise InputError(f"{key} is {value!r}, but must be {wanted}")
