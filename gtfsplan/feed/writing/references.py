"""Rows of other files that name a trip which is split, copied or removed."""

from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from gtfsplan.errors import InputError
from gtfsplan.feed.feed import Feed
from gtfsplan.feed.tables import codes
from gtfsplan.feed.writing.names import Names
from gtfsplan.feed.writing.services import Services
from gtfsplan.feed.writing.sheet import Sheet, Sheets
from gtfsplan.feed.writing.trips import follow
from gtfsplan.feed.writing.versions import Today, Version, Versions
from gtfsplan.notes import Notes, counted

_SAME_VEHICLE = (4, 5)
_KEYED_BY_TRIP = ("trips", "stop_times", "frequencies")
_HALF_A_DAY = 43_200


def follow_descriptions(sheets: Sheets, versions: Sequence[Version], gone: set[str]) -> None:
    """Give each new id its trip's attributions and translations, and drop those of trips that are gone."""
    credits_, translations = sheets["attributions"], sheets["translations"]
    trip_ids, own_ids = credits_.file.column("trip_id"), credits_.file.column("attribution_id")
    table, record = translations.file.column("table_name"), translations.file.column("record_id")
    follow(translations, record.where(table.isin(_KEYED_BY_TRIP), ""), versions, gone, "record_id")

    # An attribution's own id must stay unique, and may be translated in turn.
    names, today = Names(own_ids), trip_ids.groupby(trip_ids).indices
    renamed: dict[int, Version] = {}
    for version, rows in zip(versions, follow(credits_, trip_ids, versions, gone), strict=True):
        for row, source in zip(rows, today.get(version.like, []), strict=True):
            if row != source and (old := own_ids[source]):
                renamed[row] = Version(old, names.claim(f"{old}_{version.trip_id}"), "")
    credits_.set("attribution_id", list(renamed), [new.trip_id for new in renamed.values()])
    dropped = set(own_ids[trip_ids.isin(gone)]) - {""}
    follow(translations, record.where(table == "attributions", ""), [*renamed.values()], dropped, "record_id")


def follow_transfers(
    sheet: Sheet, today: Today, services: Services, versions: Versions, notes: Notes
) -> None:
    """Give each row that names trips to every pair of their versions that meets on some date."""

    @cache
    def meet(feeder_service: str, onward_service: str, days_later: int) -> bool:
        return bool(np.isin(services.days(feeder_service) + days_later, services.days(onward_service)).any())

    def unchanged(trip_id: str) -> Version:
        return Version(trip_id, trip_id, today.service.get(trip_id, ""))

    named = sheet.file.table("from_trip_id", "to_trip_id")
    linked = codes(sheet.file.column("transfer_type")).isin(_SAME_VEHICLE)
    copies, dropped, broken = [], [], 0
    for row, *ids in named[named.isin(set(versions.of)).any(axis=1)].itertuples():
        pairs = list(product(*(versions.of.get(trip_id, [unchanged(trip_id)]) for trip_id in ids)))
        if all(trip_id in today.row and today.times(trip_id).arrival for trip_id in ids):
            was = unchanged(ids[0]), unchanged(ids[1])
            days_later = int(_layover(today, *was) < -_HALF_A_DAY)
            pairs = [
                (feeder, onward)
                for feeder, onward in pairs
                if [feeder.trip_id, onward.trip_id] == ids
                or meet(feeder.service_id, onward.service_id, days_later)
            ]
            if linked[row]:
                whole = [pair for pair in pairs if _still_one_vehicle(today, was, pair, days_later)]
                pairs, broken = whole, broken + len(pairs) - len(whole)
        new_ids = [[feeder.trip_id, onward.trip_id] for feeder, onward in pairs]
        copies += [(row, *pair) for pair in new_ids if pair != ids]
        if ids not in new_ids:
            dropped.append(row)
    rows = sheet.copy([row for row, *_ in copies])
    for side, column in enumerate(named, start=1):
        differs = [at for at, copy in enumerate(copies) if copy[side] != named[column][copy[0]]]
        sheet.set(column, rows[differs], [copies[at][side] for at in differs])
    sheet.drop(dropped)
    if broken:
        notes.warn(
            f"Removed {counted(broken, 'row')} of type 4 or 5 from transfers.txt, because one vehicle no "
            "longer runs both trips. Lock those trips to keep them linked."
        )


def warn_of_other_files(feed: Feed, changed: set[str], notes: Notes) -> None:
    """Point out files outside GTFS, such as ridership or crew runs, that name split or removed trips."""
    handled = {feed.tables.member(table) for table in (*_KEYED_BY_TRIP, "attributions")}
    for name, data in feed.files.items():
        if name.endswith(".txt") and name not in handled and b"trip_id" in data[:1000].split(b"\n")[0]:
            try:
                count = feed.tables[name.removesuffix(".txt")].column("trip_id").isin(changed).sum()
            except InputError:
                continue  # it is no table after all
            if count:
                notes.warn(
                    f"{name} is not part of GTFS and is copied as it is, but names a split or removed trip in "
                    f"{counted(count, 'row')}. Check it against changes.csv."
                )


def _layover(today: Today, feeder: Version, onward: Version) -> int:
    arrives, leaves = (version.times or today.times(version.like) for version in (feeder, onward))
    return leaves.departure[0] - arrives.arrival[-1]


def _still_one_vehicle(
    today: Today, was: tuple[Version, Version], now: tuple[Version, Version], days_later: int
) -> bool:
    def one_block(pair: tuple[Version, Version]) -> bool:
        return len({today.block[trip.like] if trip.block_id is None else trip.block_id for trip in pair}) == 1

    in_time = _layover(today, *now) >= min(_layover(today, *was), -2 * _HALF_A_DAY * days_later)
    return in_time and (one_block(now) or not one_block(was))
