"""The errors that gtfsplan raises on purpose. Each message names the cause and the fix."""

import os
import re
from urllib.parse import quote

KEY_VARIABLE = "GTFSPLAN_API_KEY"

# A word with a scheme or a query, less the punctuation after it. A Path leaves one slash of the two.
_ADDRESS = re.compile(r"""(?<!\S)(?=\S*(?:\w\w:[/\\]|\?[\w.-]+=))\S+?(?=[.,:;)'"]*(?:\s|$))""")
_SCHEME = re.compile(r"\w://|https?:[/\\]", re.IGNORECASE)
_USER = re.compile(r"(?:(?<=\w://)|(?<=\w:[/\\])(?!/))(?:[^/?#]*|[^/?#:@\[]*:(?!:|\d*(?:[/?#]|$))[^@]*)@")
_TOKEN = re.compile(r"(?<=[/\\])(?=[a-z-]*\d)(?:[a-z\d]{20,}|[a-f\d-]{36})(?=[/\\]|$)", re.IGNORECASE)


def shown(address: str) -> str:
    """A path or URL without the parts that may hold a key: password, query, and tokens in a web path."""
    if not _SCHEME.search(address):
        return re.sub(r"\?[\w.-]+=.*", "", address, flags=re.DOTALL)
    address = re.split(r"[?#]|;(?=\w+=)", _USER.sub("", address), maxsplit=1)[0]
    if key := os.environ.get(KEY_VARIABLE, "").strip():
        spellings = "|".join(map(re.escape, (key, quote(key, safe="", errors="replace"))))
        address = re.sub(rf"(?<![^\W_])(?:{spellings})(?![^\W_])", "{key}", address)
    return _TOKEN.sub("{key}", address) if "http" in address.lower() else address


class GtfsplanError(Exception):
    """The base of every error below. Addresses in its message are cut as by `shown`."""

    def __init__(self, *parts: object) -> None:
        def cut(text: str) -> str:
            return _ADDRESS.sub(lambda address: shown(address[0]), text)

        super().__init__(*(cut(part) if isinstance(part, str) else part for part in parts))


class InputError(GtfsplanError, ValueError):
    """A file, option or setting cannot be used as it stands."""


class RuleConflictError(InputError):
    """The planner's rules cannot all hold at once."""


class OutputError(GtfsplanError):
    """The results cannot be written where they were asked for."""
