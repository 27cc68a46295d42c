"""The config's ``[realtime]`` table."""

from gtfsplan.settings.base import Section


class RealtimeSettings(Section):
    """How archives are read."""
