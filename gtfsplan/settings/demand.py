"""The config's ``[demand]`` table."""

from gtfsplan.settings.base import Section


class DemandSettings(Section):
    """How ridership is read, and what is assumed without it."""
