"""The config's ``[holding]`` table."""

from gtfsplan.settings.base import Section


class HoldingSettings(Section):
    """How vehicles wait for late feeders."""
