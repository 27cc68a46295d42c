"""proposals.json: a plan's proposals, exactly, so that any of them can be applied later."""

import datetime as dt
import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import pandas as pd
from pydantic import BaseModel, Field, NegativeInt, NonNegativeInt, ValidationError

from gtfsplan.errors import InputError
from gtfsplan.feed import Feed
from gtfsplan.network import Network
from gtfsplan.optimize.proposals.changes import Changes
from gtfsplan.optimize.proposals.proposal import Proposal, Step
from gtfsplan.tabular.documents import parse_json

FILE = "proposals.json"
_Name = tuple[str, str, int, int]
"""A trip of today's: its feed's label, its id, its run, and its service day against the planned one."""
_Seconds = Annotated[int, Field(ge=-(10**6), le=10**6)]
_Count = Annotated[int, Field(ge=0, le=10**5)]


class Ranked(NamedTuple):
    """A proposal with its number, and the numbers of all that it needs."""

    rank: int
    needs: tuple[int, ...]
    proposal: Proposal


class StoredProposal(BaseModel):
    """As `Ranked` and `Changes`. A trip of today's is a place in the day's `trips`; a new one is negative."""

    rank: int
    needs: tuple[int, ...]
    step: Literal["running_times", "headways", "shifts", "holds"]
    action: str
    edits: int
    required: bool = False
    added: dict[NegativeInt, NonNegativeInt] = {}
    removed: tuple[int, ...] = ()
    moved: dict[int, tuple[tuple[_Seconds, _Count], ...]] = {}
    """Runs of equal seconds: the seconds, and how many arrivals and departures in turn have them."""
    blocks: dict[int, str] = {}
    holds: tuple[tuple[int, _Count, int, _Count, _Count, _Count], ...] = ()


class StoredDay(BaseModel):
    """One day type's proposals, and the trips that they name."""

    date: dt.date
    trips: tuple[_Name, ...]
    proposals: tuple[StoredProposal, ...]


class StoredPlan(BaseModel):
    """The whole file."""

    format_version: Literal[1] = 1
    feed_sha256: str
    keep_trips: bool
    effective: dt.date | None
    config: dict[str, Any]
    """The settings that differ from their defaults."""
    given: tuple[str, ...]
    """The kinds of data that the plan was made with, as their flags."""
    days: tuple[StoredDay, ...] = Field(min_length=1)

    def to_bytes(self) -> bytes:
        """The file's text."""
        values = {"format_version": self.format_version} | self.model_dump(mode="json", exclude_defaults=True)
        return json.dumps(values, separators=(",", ":")).encode() + b"\n"


def fingerprint(feed: Feed) -> str:
    """A digest of a feed's files, however they were packed."""
    digest = hashlib.sha256()
    for name in sorted(feed.files):
        digest.update(hashlib.sha256(name.encode()).digest() + hashlib.sha256(feed.files[name]).digest())
    return digest.hexdigest()


def read_plan(folder: str | Path) -> StoredPlan:
    """The proposals in a plan's folder."""
    path = Path(folder).expanduser()
    path = path / FILE if path.is_dir() else path
    try:
        return StoredPlan.model_validate(parse_json(path.read_bytes(), path, latest=1))
    except PermissionError:
        raise InputError(f"{path}: you may not read it.") from None
    except OSError:
        raise InputError(
            f"{path}: no such file. Give the folder that `gtfsplan plan` wrote; "
            f"a plan without {FILE} must be made again."
        ) from None
    except ValidationError as error:
        fault = error.errors()[0]
        cause = ": ".join([*map(str, fault["loc"][-1:]), fault["msg"]])
    except ValueError as error:
        cause = str(error)
    raise InputError(f"{path} is not a whole list of proposals ({cause[:200]}). Run the plan again.")


def store_day(today: Network, ranked: Sequence[Ranked]) -> StoredDay:
    """A day's proposals, with trips named so that the order of a feed's rows does not matter."""
    count = len(today.trips)
    used = sorted({trip for each in ranked for trip in _named_trips(each.proposal.changes) if trip < count})
    place = {trip: number for number, trip in enumerate(used)}
    place |= {trip: count - 1 - trip for each in ranked for trip in each.proposal.changes.added}
    proposals = []
    for rank, needs, proposal in ranked:
        changes = _renumbered(proposal.changes, place)
        moved = {
            trip: [(each, len(list(run))) for each, run in groupby(seconds)]
            for trip, seconds in changes.moved.items()
        }
        about = {"rank": rank, "needs": needs, "step": proposal.step.name.lower(), "action": proposal.action}
        values = (
            vars(changes) | about | {"edits": proposal.edits, "required": proposal.required, "moved": moved}
        )
        proposals.append(StoredProposal.model_validate(values))
    return StoredDay(date=today.date, trips=tuple(_names(today)[used]), proposals=tuple(proposals))


def load_day(today: Network, day: StoredDay, ranks: Iterable[int]) -> list[Ranked]:
    """Those of a day's proposals that have these numbers."""
    rows = _names(today).get_indexer(list(day.trips)).tolist() if day.trips else []
    taken = [each for each in day.proposals if each.rank in set(ranks)]
    named = {trip for each in taken for trip in _named_trips(_changes_of(each))}
    if absent := [place for place, row in enumerate(rows) if row < 0 and place in named]:
        label, trip_id, *_ = day.trips[absent[0]]
        raise InputError(
            f"The plan names trip {trip_id}, which does not run on {day.date}."
            + f" Give --other-feed {label}=FEED." * bool(label)
        )
    serial = dict(enumerate(rows)) | {
        trip: len(today.trips) - 1 - trip for each in day.proposals for trip in each.added
    }
    loaded, like = dict[int, Ranked](), {row: row for row in rows}
    for each in taken:
        like |= {serial[trip]: rows[model] for trip, model in each.added.items() if model < len(rows)}
        changes = _checked(today, each.rank, _changes_of(each), serial, like)
        needs = tuple(loaded[rank].proposal for rank in each.needs if rank in loaded)
        proposal = Proposal(Step[each.step.upper()], each.action, each.edits, changes, needs, each.required)
        loaded[each.rank] = Ranked(each.rank, each.needs, proposal)
    return list(loaded.values())


def _changes_of(stored: StoredProposal) -> Changes:
    moved = {
        trip: tuple(seconds for seconds, count in runs for _ in range(count))
        for trip, runs in stored.moved.items()
    }
    return Changes(stored.added, stored.removed, moved, stored.blocks, stored.holds)


def _checked(
    today: Network, rank: int, stored: Changes, serial: Mapping[int, int], like: Mapping[int, int]
) -> Changes:
    """`like` has the trip of today's that each serial so far is, or is a copy of."""
    if all(serial.get(trip) in like for trip in _named_trips(stored)):
        changes, sizes = _renumbered(stored, serial), 2 * (today.last - today.first + 1)
        moved = (len(seconds) == sizes[like[trip]] for trip, seconds in changes.moved.items())
        held = (2 * hold[side + 1] < sizes[like[hold[side]]] for hold in changes.holds for side in (0, 2))
        if all(moved) and all(held):
            return changes
    raise InputError(f"Proposal {rank} in {FILE} does not fit the feed's trips. Run the plan again.")


def _names(today: Network) -> pd.MultiIndex:
    label = today.routes["feed"].to_numpy()[today.column("route")]
    return pd.MultiIndex.from_arrays(
        [label, today.trips["trip_id"], today.column("run"), today.column("day")]
    )


def _named_trips(changes: Changes) -> list[int]:
    return [
        *changes.trips.tolist(),
        *changes.added.values(),
        *(hold[side] for hold in changes.holds for side in (0, 2)),
    ]


def _renumbered(changes: Changes, number: Mapping[int, int]) -> Changes:
    return Changes(
        {number[trip]: number[like] for trip, like in changes.added.items()},
        tuple(number[trip] for trip in changes.removed),
        {number[trip]: seconds for trip, seconds in changes.moved.items()},
        {number[trip]: block for trip, block in changes.blocks.items()},
        tuple((number[hold[0]], hold[1], number[hold[2]], *hold[3:]) for hold in changes.holds),
    )
