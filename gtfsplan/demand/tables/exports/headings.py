"""Tell the kinds of table apart by their headings, and name their columns as the readers know them."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from enum import Enum
from itertools import chain

import pandas as pd

from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.days import kind_of_day
from gtfsplan.demand.tables.names import headings
from gtfsplan.demand.tables.sheet import RIDERS, Sheet
from gtfsplan.feed.calendar import WEEKDAYS
from gtfsplan.settings.demand import DemandSettings
from gtfsplan.tabular import column_key
from gtfsplan.tabular.dates import is_date
from gtfsplan.tabular.pages import heading_key
from gtfsplan.tabular.values import is_blank


class TableKind(Enum):
    """The kinds of table, each with what marks it, in words."""

    TRANSFERS = "from_route_id, to_route_id and passengers for transfer counts"
    TAPS = "card, time and route for fare taps"
    COUNTS = "boardings by route or stop"
    JOURNEYS = "origin, destination and passengers for an origin-destination table"


_STANDARD = {
    "card": ["token_id", "card_id", "card_number", "card_no"],
    "time": ["event_timestamp", "timestamp", "tap_time", "datetime", "date_time"],
    "date": ["service_date", "ridership_start_date"],
    "day_type": ["service_day_type"],
    "end_date": ["ridership_end_date"],
    "start_time": ["ridership_start_time"],
    "end_time": ["ridership_end_time"],
    "stop_sequence": ["scheduled_stop_sequence"],
    "trip_id": ["trip_id_scheduled"],
    "boardings": ["total_boardings", "boarding_1", "boarding", "ons"],
    "alightings": ["total_alightings", "alighting_1", "alighting", "offs"],
    "origin": ["origin_id"],
    "destination": ["destination_id"],
    "from_stop_id": ["origin_stop_id", "origin_stop"],
    "to_stop_id": ["destination_stop_id", "destination_stop"],
    "from_zone": ["origin_zone", "origin_zone_id"],
    "to_zone": ["destination_zone", "destination_zone_id"],
}
"""The headings of GTFS-ride, TIDES and the manual, by the column that they stand for."""
_SIDED = [
    heading
    for side in ("from_", "to_")
    for noun in ("route", "stop", "zone", "direction", "feed")
    for heading in headings(noun, side)
]
_ALSO_READ = (*_SIDED, *RIDERS, "fare_action", "num_riders", "transaction_id", "min_transfer_time")
_SPELLINGS = {
    column: [heading_key(heading) for heading in (column, *_STANDARD.get(column, ()))]
    for column in (*_STANDARD, *_ALSO_READ)
    if column != "trip_id"
} | {"trip_id": ["tripidscheduled"]}

_ID = "(id|no|nr|nbr|num|number|code|name)?"
_PLACE = f"(stop|station|stn|taz|zone)?{_ID}"
_SERIAL = "(id|no|nbr|num|number|serial|serialno|serialnumber|sn|uid|hash)"
_EVENT = "(transaction|trans|txn|trx|tap|tapon|swipe|validation|boarding|board|ride|event|usage)"
_COUNT = (
    "(total|avg|average|mean|sum|num|raw)?(of)?(daily)?(passengers?|pax|psgrs?|psngr)?({})(count|cnt|total)?"
)
_USUAL = {
    "card": f"(hashed|anon)?((smart|fare)?card|(fare)?media|token){_SERIAL}(sequence)?|(smart|fare)card|csn"
    f"|serial(no|num|number)?|(ticket|pass|account){_SERIAL}",
    "time": f"({_EVENT}|local)(date)?(time|timestamp|dtm)|dateandtime",
    "date": f"({_EVENT}|operating|operation|opd|business|transit|survey|trip|travel|calendar|service)"
    "(date|day)|day",
    "day_type": "service(period|type|day)|(schedule|day)type(name)?|typeofday|dayofweek|weekday|day",
    "boardings": _COUNT.format("board(s|ed|ers|ings?)?|ons?|ins|entries") + "|(passengers?|pax)in",
    "alightings": _COUNT.format("(alight|deboard)(s|ed|ers|ings?)?|offs?|outs|exits")
    + "|(passengers?|pax)out",
    "passengers": _COUNT.format("ridership|riders?|passengers?|pax|trips|journeys|transfers")
    + "|count|volume|flow|demand",
    "origin": f"(origin|orig|o|from|entry|boarding|start){_PLACE}",
    "destination": f"(destination|dest|d|to|exit|alighting|end){_PLACE}",
    "from_route": f"(from|first|previous|prev|transferfrom)(route|line){_ID}|(route|line)from",
    "to_route": f"(to|second|next|transferto)(route|line){_ID}|(route|line)to",
    "num_riders": "ridership|(numberof)?riders",
    "fare_action": f"{_EVENT}type",
    "transaction_id": "(transaction|trans|txn|trx)(id|no|num|number)",
    "route": f"(gtfs|public)?(route|rte|line)({_ID}|short|shortname|longname|abbr)",
    "trip": f"(gtfs|scheduled)?(trip|journey)({_ID}|key)",
    "stop": f"(gtfs|boarding|unique)?(bus)?(stop|station|location)({_ID}|abbr)",
    "direction": f"(direction|dir)({_ID}|desc)",
}
"""What vendors and agencies call each column, as patterns of `heading_key`s."""
_NAMED = ("route", "trip", "stop")
_ENDS = [[*headings("stop", side), *headings("zone", side)] for side in ("from_", "to_")]
_MARKS: dict[TableKind, list[Sequence[str]]] = {
    TableKind.TRANSFERS: [headings("route", "from_"), headings("route", "to_"), RIDERS],
    TableKind.TAPS: [["card"], ["time"]],
    TableKind.COUNTS: [["boardings", "alightings"]],
    TableKind.JOURNEYS: [["origin", *_ENDS[0]], ["destination", *_ENDS[1]], RIDERS],
}
_RIDES = [["boarding_stop_id", "rider_id"], ["boarding_stop_id", "trip_id"]]
"""Marks GTFS-ride's rider_trip.txt."""
_NEEDS = {
    TableKind.TRANSFERS: ("from_route", "to_route", "passengers"),
    TableKind.JOURNEYS: ("origin", "destination", "passengers"),
    TableKind.COUNTS: ("boardings", "alightings"),
    TableKind.TAPS: ("card", "time"),
}
"""In the order in which usual headings are tried: a counter, too, has a serial number and a time."""
_OF_LAYERS = ("zone", "population", "jobs")
_VALUES_TRIED = 1000


class KnownHeadings:
    """The `heading_key`s that may head a column of a ridership table."""

    def __init__(self, settings: DemandSettings) -> None:
        own = (*mapped_headings(settings).values(), *settings.leave_out, "rider_id", "trip_id_performed")
        self._keys = {*map(heading_key, own), *chain.from_iterable(_SPELLINGS.values())} - {""}
        self._usual = re.compile("|".join(_USUAL.values()))

    def __contains__(self, key: object) -> bool:
        return key in self._keys or bool(self._usual.fullmatch(str(key)))


def mapped_headings(settings: DemandSettings) -> dict[str, str]:
    """The headings of tables that the config names, by column; "" for a column that is not to be read."""
    return {
        key: heading for key, heading in settings.columns if heading is not None and key not in _OF_LAYERS
    }


def recognise(columns: Collection[str], settings: DemandSettings) -> tuple[TableKind | None, dict[str, str]]:
    """A table's kind, and where the columns that readers know come from, judged by its headings alone."""
    sources = _standard(columns, settings)
    for kind, marks in _MARKS.items():
        if _marked(sources, marks):
            return kind, sources
    columns = [column for column in columns if column in sources.values()]
    for kind, needs in _NEEDS.items():
        usual = {
            need: found[0] for need in needs if (found := _usual(need, columns)) and not _has(sources, need)
        }
        if kind is TableKind.TAPS and not _has(sources | usual, "time"):  # a date column may hold timestamps
            dates = [sources["date"]] if "date" in sources else _usual("date", columns)
            usual |= dict(zip(["time"], dates, strict=False))
        if _marked(sources | usual, _MARKS[kind]):
            return kind, sources | usual
    if _marked(sources, _RIDES):
        return TableKind.COUNTS, sources
    if riders := _ridership_column(columns):
        return TableKind.COUNTS, sources | {"boardings": riders}
    return None, sources


def _ridership_column(columns: Collection[str]) -> str | None:
    """The one column of riders by route or stop, unless the table may be one of pairs or of taps."""
    riders = [
        each for each in _usual("passengers", columns) if each not in ("trips", "transfers", "journeys")
    ]
    has = {key for key in _USUAL if _usual(key, columns)}
    others = {"origin", "destination", "from_route", "to_route", "card"}
    return riders[0] if len(riders) == 1 and has & set(_NAMED) and not has & others else None


def name_columns(context: Context, sheet: Sheet) -> tuple[TableKind | None, Sheet]:
    """The table's kind, and the table with the columns that its reader knows."""
    kind, sources = recognise(list(sheet.table), context.settings)
    if kind and (kind is not TableKind.COUNTS or _marked(sources, _MARKS[kind])):
        sources = _with_optional(context, sheet, kind, sources)
        standard = _standard(list(sheet.table), context.settings)
        read = [
            f'"{sheet.headings[source]}" as {column}'
            for column, source in sources.items()
            if standard.get(column) != source
        ]
        if read:
            sheet.notes.assume(f"{sheet.name}: read {', '.join(read)}.")
    for side in ("boarding", "alighting"):
        if sources.get(f"{side}s") != f"{side}_1" and f"{side}_1" in sources:  # a total has both doors
            sources.pop(f"{side}_2", None)
    table = sheet.table[list(sources.values())].set_axis(list(sources), axis=1)
    return kind, replace(sheet, table=table)


def _standard(columns: Collection[str], settings: DemandSettings) -> dict[str, str]:
    """Every column under its own name, and under the one that the config or a standard gives it."""
    sources = {column: column for column in columns}
    mapped = {key: column_key(heading) for key, heading in mapped_headings(settings).items()}
    mapped = {key: source for key, source in mapped.items() if source in columns or not source}
    spelled = {heading_key(column): column for column in columns}
    for column, spellings in _SPELLINGS.items():
        if column not in sources and (found := [spelled[key] for key in spellings if key in spelled]):
            sources[column] = found[0]
    replaced = {heading for key in mapped for heading in headings(key)}
    kept = {column: source for column, source in sources.items() if column not in replaced}
    return kept | {key: source for key, source in mapped.items() if source}


def _with_optional(
    context: Context, sheet: Sheet, kind: TableKind, sources: dict[str, str]
) -> dict[str, str]:
    """Add the columns under a usual heading whose values bear it out."""
    sources, mapped = dict(sources), mapped_headings(context.settings)
    free = [
        key for key in _USUAL if mapped.get(key) != "" and column_key(mapped.get(key, "")) not in sheet.table
    ]
    tests = {"date": is_date, "day_type": lambda text: bool(kind_of_day(text))}
    if kind is TableKind.TAPS:
        tests |= {"fare_action": bool, "transaction_id": bool, "num_riders": _is_number}
    elif kind is TableKind.COUNTS:
        tests |= {"boardings": _is_number, "alightings": _is_number}
    for key, test in tests.items():
        fits = [each for each in _usual(key, sheet.table) if _share(sheet.table[each], test) > 0.9]
        if key == "day_type" and "date" in sources:  # the dates say more than the names of their days
            fits = [each for each in fits if not _share(sheet.table[each], _is_weekday_name)]
        if key in free and key not in sources and fits and fits[0] != sources.get("time"):
            sources[key] = fits[0]
    if kind in (TableKind.TAPS, TableKind.COUNTS):
        nouns = [noun for noun in (*_NAMED, "direction") if noun in free]
        return _with_names(context, sheet, nouns, sources)
    return sources


def _with_names(context: Context, sheet: Sheet, nouns: list[str], sources: dict[str, str]) -> dict[str, str]:
    """For each noun, the column that holds the feed's names: a vendor's "Stop ID" is often its own number."""
    unproven = {}
    for noun in nouns:
        own = [sources[heading] for heading in headings(noun) if heading in sources]
        if not (usual := [column for column in _usual(noun, sheet.table) if column not in own[:1]]):
            continue
        shares = {column: context.share_known(noun, sheet.table[column]) for column in (*own[:1], *usual)}
        best = max(shares, key=shares.__getitem__)
        if shares[best] > 0.5 and not (own and shares[own[0]] > 0.5):
            sources = {key: source for key, source in sources.items() if key not in headings(noun)}
            sources[noun] = best
        elif noun in _NAMED:
            unproven[noun] = best
    if unproven and not any(_has(sources, noun) for noun in _NAMED):
        # Counts that named nothing would pass for the whole agency's, so let them fail by name.
        noun = next(iter(unproven))
        return sources | {noun: unproven[noun]}
    return sources


def _usual(key: str, columns: Iterable[str]) -> list[str]:
    return [column for column in columns if re.fullmatch(_USUAL[key], heading_key(column))]


def _has(sources: Mapping[str, str], key: str) -> bool:
    alike = {"passengers": RIDERS, "origin": ["origin", *_ENDS[0]], "destination": ["destination", *_ENDS[1]]}
    side, _, noun = key.rpartition("_") if key.endswith("_route") else ("", "", key)
    return _marked(sources, [alike.get(key) or headings(noun, side and side + "_")])


def _marked(sources: Mapping[str, str], marks: Iterable[Sequence[str]]) -> bool:
    return all(any(column in sources for column in group) for group in marks)


def _share(column: pd.Series, test: Callable[[str], bool]) -> float:
    """The share of a column's different values that pass a test."""
    values = column[~is_blank(column)].unique()[:_VALUES_TRIED]
    return sum(map(test, values)) / max(len(values), 1)


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[\d., ]+", text))


def _is_weekday_name(text: str) -> bool:
    return kind_of_day(text) in WEEKDAYS[:5]
