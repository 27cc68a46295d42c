"""Timed transfers for public transport: GTFS and realtime archives in, a better timetable out."""

from gtfsplan._version import __version__

__all__ = ["__version__"]
