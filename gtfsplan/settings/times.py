"""Times of day as people write them in a config."""

import datetime as dt
import re
from typing import Annotated

from pydantic import BeforeValidator, PlainSerializer

_CLOCK = re.compile(r"(\d{1,3})[:.]([0-5]\d)(?::([0-5]\d))?")


def _seconds(value: object) -> int:
    text = value.strftime("%H:%M:%S") if isinstance(value, dt.time) else value
    if not isinstance(text, str) or not (found := _CLOCK.fullmatch(text.strip())):
        raise ValueError(f'{value!r} is not a time of day; write it in quotes, like "07:30" or "25:10"')
    hours, minutes, seconds = (int(part or 0) for part in found.groups())
    return hours * 3600 + minutes * 60 + seconds


def _text(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


TimeOfDay = Annotated[int, BeforeValidator(_seconds), PlainSerializer(_text)]
"""Seconds of the service day, written as ``"07:30"``."""
