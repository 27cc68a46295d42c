"""Realtime archives in, stop visits out.

`archives` unpacks files, `formats` decodes them to `messages`, `matching` finds each message's trip and call,
and `events` tells observed times from forecasts. `jobs` runs those steps in batches, `read` is the way in,
and `account` says what was lost. `live` decodes a single snapshot for holding.
"""

from gtfsplan.realtime.account.report import MEANINGS, ReadingReport
from gtfsplan.realtime.archives.files import is_within
from gtfsplan.realtime.jobs.checkpoints import resumable
from gtfsplan.realtime.live.forecasts import Snapshot, SnapshotDecoder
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
