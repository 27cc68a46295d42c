"""Archives in, stop visits out."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from gtfsplan.errors import InputError
from gtfsplan.feed import Feed
from gtfsplan.notes import Notes, counted, log
from gtfsplan.realtime.account import review
from gtfsplan.realtime.digest import Digest, Digester
from gtfsplan.realtime.files import find_files, shown
from gtfsplan.realtime.layouts import telling_columns
from gtfsplan.realtime.pieces import Form, Piece, batches
from gtfsplan.realtime.reports import latest
from gtfsplan.realtime.schedule import Schedule
from gtfsplan.realtime.visits import stop_visits
from gtfsplan.settings.realtime import RealtimeSettings

RealtimeSource: TypeAlias = str | Path | pd.DataFrame


def read_visits(
    feed: Feed, sources: Sequence[RealtimeSource], settings: RealtimeSettings, notes: Notes
) -> pd.DataFrame:
    """The observed stop visits in realtime archives and tables."""
    if feed.trips.empty:
        raise InputError(f"{feed.name} has no timed trips to match realtime data to. Leave the archive out.")
    paths = [source for source in sources if not isinstance(source, pd.DataFrame)]
    files = [file for path in paths for file in find_files(path)]
    name = ", ".join(shown(str(path)) for path in paths) or "the table of stop visits"
    log.info("Reading %s", name)
    digester, digest = Digester(Schedule.of(feed), settings), Digest()
    for batch in batches(files, telling_columns(settings)):
        digest.add(digester(batch))
    for source in sources:
        if isinstance(source, pd.DataFrame):
            digest.add(digester([Piece(Form.TYPED_TABLE, "The table of stop visits", source)]))
    digester.finish(digest)
    visits = stop_visits(
        digester.schedule, latest(digest.reports), settings.max_delay_minutes * 60, digest.tally
    )
    if sources:
        review(digest.tally, name, digester.schedule, settings, notes)
    log.info("Kept %s", counted(len(visits), "observed stop visit"))
    return visits
