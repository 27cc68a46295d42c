"""The config's ``[search]`` table."""

from pydantic import Field

from gtfsplan.settings.base import Section


class SearchSettings(Section):
    """How hard the search tries."""

    effort: float = Field(default=1, gt=0, le=1000)
    """Scales its work. Unlike a time limit, this gives the same plan on any machine."""
