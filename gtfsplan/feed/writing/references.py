"""Rows of other files that name a trip which is split, copied or removed."""

from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from gtfsplan.feed.reading.places import TransferType
from gtfsplan.feed.tables import among, codes
from gtfsplan.feed.writing.names import Names
from gtfsplan.feed.writing.services import Services
from gtfsplan.feed.writing.sheet import Sheet, Sheets
from gtfsplan.feed.writing.versions import Today, Version, Versions, renames
from gtfsplan.notes import Notes, counted
from gtfsplan.tabular import DAY

_KEYED_BY_TRIP = ("trips", "stop_times", "frequencies")


def follow_descriptions(sheets: Sheets, versions: Sequence[Version], gone: set[str]) -> None:
    """Give each new id its trip's attributions and translations, and drop those of trips that are gone."""
    attributions, translations = sheets["attributions"], sheets["translations"]
    table = translations.file.column("table_name")
    copies = translations.follow("record_id", renames(versions), gone, where=among(table, _KEYED_BY_TRIP))
    # An added trip has no number to translate.
    numbers = translations.file.column("field_name") == "trip_short_name"
    record_ids = translations.file.column("record_id").where(among(table, _KEYED_BY_TRIP))
    sources = record_ids.groupby(record_ids).indices
    for version, rows in zip(versions, copies, strict=True):
        if version.added and len(rows):
            translations.drop(rows[numbers.to_numpy()[sources[version.like]]])

    # An attribution's own id must stay unique, and may be translated in turn.
    trip_ids, own_ids = attributions.file.column("trip_id"), attributions.file.column("attribution_id")
    names, today = Names(own_ids), trip_ids.groupby(trip_ids).indices
    renamed: dict[int, tuple[str, str]] = {}
    for version, rows in zip(versions, attributions.follow("trip_id", renames(versions), gone), strict=True):
        for row, source in zip(rows, today.get(version.like, []), strict=True):
            if row != source and (old := own_ids[source]):
                renamed[row] = old, names.claim(f"{old}_{version.trip_id}")
    attributions.set("attribution_id", list(renamed), [new for _, new in renamed.values()])
    dropped = set(own_ids[among(trip_ids, gone)]) - {""}
    translations.follow("record_id", list(renamed.values()), dropped, where=among(table, ["attributions"]))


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
    linked = codes(sheet.file.column("transfer_type")) >= TransferType.STAY_ABOARD
    touched = among(named["from_trip_id"], versions.of) | among(named["to_trip_id"], versions.of)
    copies, dropped, broken = [], [], 0
    for row, *ids in named[touched].itertuples():
        feeders, onwards = (versions.of.get(trip_id, [unchanged(trip_id)]) for trip_id in ids)
        pairs = list(product(feeders, onwards))
        if all(trip_id in today.row and today.times(trip_id).arrival for trip_id in ids):
            was = unchanged(ids[0]), unchanged(ids[1])
            days_later = int(_layover(today, *was) < -DAY / 2)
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


def _layover(today: Today, feeder: Version, onward: Version) -> int:
    arrives, leaves = (version.times or today.times(version.like) for version in (feeder, onward))
    return leaves.departure[0] - arrives.arrival[-1]


def _still_one_vehicle(
    today: Today, was: tuple[Version, Version], now: tuple[Version, Version], days_later: int
) -> bool:
    def one_block(pair: tuple[Version, Version]) -> bool:
        return len({today.block[trip.like] if trip.block_id is None else trip.block_id for trip in pair}) == 1

    in_time = _layover(today, *now) >= min(_layover(today, *was), -DAY * days_later)
    return in_time and (one_block(now) or not one_block(was))
