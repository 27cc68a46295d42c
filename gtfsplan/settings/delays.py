"""The config's ``[delays]`` table."""

from gtfsplan.settings.base import Section


class DelaySettings(Section):
    """How running times are learned, and the standard that they are held to."""
