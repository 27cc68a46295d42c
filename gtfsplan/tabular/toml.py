"""Config and case files as editors save them."""

import re
import tomllib
from pathlib import Path
from typing import Any

from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from gtfsplan.tabular.table import read_file
from gtfsplan.tabular.text import decode_text, guess_encoding, unicode_form


def read_toml(path: str | Path) -> dict[str, Any]:
    """A TOML file's tables, whatever its encoding and line endings."""
    data, name = read_file(path), str(path)
    encoding = None if unicode_form(data) else guess_encoding(data, name, Notes(), "save it as UTF-8")
    text = re.sub(r"\r\n?", "\n", decode_text(data, name, encoding=encoding))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = "Text goes in straight quotes, a decimal takes a point, and spaces must be plain ones."
        raise InputError(f"{path} is not valid TOML: {error}. {hint}") from None
