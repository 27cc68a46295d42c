"""Realtime archives in, stop visits out."""

from gtfsplan.realtime.live import Snapshot, SnapshotDecoder
from gtfsplan.realtime.read import RealtimeSource, read_visits

__all__ = ["RealtimeSource", "Snapshot", "SnapshotDecoder", "read_visits"]
