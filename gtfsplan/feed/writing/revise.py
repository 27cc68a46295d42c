"""Apply revisions to a feed."""

import hashlib
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import combinations

from gtfsplan.feed.feed import Feed
from gtfsplan.feed.reading.read import parse_feed
from gtfsplan.feed.revision import Revision
from gtfsplan.feed.writing.references import follow_descriptions, follow_transfers
from gtfsplan.feed.writing.services import Services
from gtfsplan.feed.writing.sheet import Sheet, Sheets
from gtfsplan.feed.writing.stale import warn_of_lost_connections, warn_of_stale_text
from gtfsplan.feed.writing.timed_transfers import TimedRows
from gtfsplan.feed.writing.trips import write_trips
from gtfsplan.feed.writing.versions import Today, Versions
from gtfsplan.notes import Notes, counted


def revise(
    feed: Feed, *revisions: Revision, notes: Notes | None = None, followed: Collection[str] = ()
) -> Feed:
    """The feed with some revisions, whose dates must not overlap, written into its files.

    With nothing to change, this is the same feed. `notes` is told of whatever could not be written or kept,
    but not of the files that are `followed`: the caller brings those up to date.
    """
    notes = notes or Notes()
    if not any(revisions):
        return feed
    today, services, versions, timed = _resolve(feed, revisions)
    sheets, written = Sheets(feed.tables), list(versions)
    gone = {trip_id for trip_id, own in versions.of.items() if not own}
    write_trips(feed, today, written, gone, sheets, notes)
    services.write(sheets, {version.service_id for version in written})
    follow_descriptions(sheets, written, gone)
    follow_transfers(sheets["transfers"], today, services, versions, notes)
    sheets["transfers"].append(
        [row.record(ids) for own, ids in zip(timed, versions.ids, strict=True) for row in own.rows]
    )
    if refused := sum(own.refused for own in timed):
        notes.warn(
            f"Left {counted(refused, 'timed transfer')} out of transfers.txt, because a row there says "
            "otherwise for the same trips. Remove that row to have the hold advertised."
        )
    warn_of_stale_text(feed, sheets, today, versions, notes, followed)
    if not (files := sheets.changed_files()):
        return feed
    if _stamp(info := sheets["feed_info"], files):
        files[feed.tables.member("feed_info")] = info.to_bytes()
    sheets.clear()  # they take several times the memory of their files
    revised = parse_feed(replace(feed.tables, files={**feed.files, **files}, notes=_AlreadyTold()))
    warn_of_lost_connections(feed, revised, written, notes)
    return revised


def revised_ids(feed: Feed, *revisions: Revision) -> list[dict[str, str]]:
    """For each revision, the id that `revise` gives on its dates to each trip that it changes or adds."""
    return _resolve(feed, revisions)[2].ids


def _resolve(feed: Feed, revisions: Sequence[Revision]) -> tuple[Today, Services, Versions, list[TimedRows]]:
    for one, other in combinations(filter(None, revisions), 2):
        if one.dates is None or other.dates is None or one.dates & other.dates:
            raise ValueError("Revisions that are written together need dates, and no date may be in two.")
    today, services = Today(feed), Services(feed, revisions)
    timed = [TimedRows(feed, today, services, revision, at) for at, revision in enumerate(revisions)]
    return today, services, Versions(feed, today, services, revisions, [own.apart for own in timed]), timed


def _stamp(info: Sheet, changed: dict[str, bytes]) -> bool:
    """Give feed_info.txt, if there is one, a version that follows from what has changed."""
    digest = hashlib.sha256()
    for data in changed.values():
        digest.update(data)
    for row, version in enumerate(info.file.column("feed_version")):
        digest.update(version.encode())
        today = re.sub(r"\+?gtfsplan\.[0-9a-f]{8}$", "", version)
        info.set("feed_version", [row], f"{today}{'+' if today else ''}gtfsplan.{digest.hexdigest()[:8]}")
    return info.changed


class _AlreadyTold(Notes):
    """A revised feed has only today's faults, and the planner has heard of those."""

    def warn(self, text: str) -> None:
        pass
