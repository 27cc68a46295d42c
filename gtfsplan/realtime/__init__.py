"""Realtime archives in, stop visits out.

Files are cut into pieces (`batches`), which are read into columns of messages (`snapshots`, `rows`), matched
to the timetable (`match`, `stops`, `pings`) and boiled down to the last word on each event (`verdicts`,
`digest`). `work` shares that out and resumes it, and `read` turns the result into a table.
"""

from gtfsplan.realtime.account import MEANINGS, ReadingReport
from gtfsplan.realtime.files import is_within
from gtfsplan.realtime.live import Snapshot, SnapshotDecoder
from gtfsplan.realtime.progress import resumable
from gtfsplan.realtime.read import RealtimeSource, read_archives, read_visits
from gtfsplan.realtime.store import check_destination, write_visits

__all__ = [
    "MEANINGS",
    "ReadingReport",
    "RealtimeSource",
    "Snapshot",
    "SnapshotDecoder",
    "check_destination",
    "is_within",
    "read_archives",
    "read_visits",
    "resumable",
    "write_visits",
]
