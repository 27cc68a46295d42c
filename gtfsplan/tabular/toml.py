"""Config and case files as editors save them."""

import re
import tomllib
from pathlib import Path
from typing import Any

from gtfsplan.errors import InputError
from gtfsplan.tabular.table import read_file
from gtfsplan.tabular.text import decode_text


def read_toml(path: str | Path) -> dict[str, Any]:
    """A TOML file's tables, whatever its encoding and line endings."""
    text = re.sub(r"\r\n?", "\n", decode_text(read_file(path), str(path)))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = "Text goes in straight quotes, a decimal takes a point, and spaces must be plain ones."
        raise InputError(f"{path} is not valid TOML: {error}. {hint}") from None
