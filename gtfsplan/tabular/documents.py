"""TOML and JSON files as editors save them."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from gtfsplan.tabular.table import read_file
from gtfsplan.tabular.text import guess_encoding, to_utf8, unicode_form


def read_toml(path: str | Path) -> dict[str, Any]:
    """A TOML file's tables, whatever its encoding and line endings."""
    text = re.sub(r"\r\n?", "\n", _text(read_file(path), str(path)))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = "Text goes in straight quotes, a decimal takes a point, and spaces must be plain ones."
        raise InputError(f"{path} is not valid TOML: {error}. {hint}") from None


def parse_json(data: bytes, path: Path, latest: int) -> Any:
    """The values in one of gtfsplan's own files, whatever encoding an editor has saved it in.

    Raises:
        ValueError: It is not JSON.
        InputError: It is not text, or its ``format_version`` is beyond the `latest` known.
    """
    try:
        values = json.loads(_text(data, str(path)))
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    version = values.get("format_version") if isinstance(values, dict) else None
    if isinstance(version, int) and version > latest:
        raise InputError(f"{path} is from a later gtfsplan. Upgrade to read it.")
    return values


def _text(data: bytes, name: str) -> str:
    encoding = None if unicode_form(data) else guess_encoding(data, name, Notes(), "save it as UTF-8")
    return to_utf8(data, name, Notes(), encoding)[0].decode()
