"""The config's ``[feed]`` table."""

from gtfsplan.settings.base import Section


class FeedSettings(Section):
    """How feeds are read."""
