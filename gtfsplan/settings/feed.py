"""The config's ``[feed]`` table."""

import codecs

from pydantic import field_validator

from gtfsplan.settings.base import Section


class FeedSettings(Section):
    """How feeds are read."""

    encoding: str | None = None
    """The encoding of files that are not Unicode, such as "cp1250". Unset, it is guessed, with a warning."""

    @field_validator("encoding")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            "a".encode(name)
        except (LookupError, ValueError):
            raise ValueError(f'{name!r} is no encoding; use a name such as "cp1250" or "shift_jis"') from None
        return codecs.lookup(name).name
