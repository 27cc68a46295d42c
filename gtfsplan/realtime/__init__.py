"""Realtime archives in, stop visits out."""

from gtfsplan.realtime.read import RealtimeSource, read_visits

__all__ = ["RealtimeSource", "read_visits"]
