"""The config's ``[headways]`` table."""

from gtfsplan.settings.base import Section


class HeadwaySettings(Section):
    """How new headways and blocks are chosen."""
