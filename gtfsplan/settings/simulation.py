"""The config's ``[simulation]`` table."""

from gtfsplan.settings.base import Section


class SimulationSettings(Section):
    """How timetables are judged."""
