"""What to write in the config for a table that does not fit, worked out from its values."""

import re

import pandas as pd

from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.exports.headings import TableKind, mapped_headings
from gtfsplan.demand.tables.names import headings
from gtfsplan.demand.tables.sheet import Sheet
from gtfsplan.errors import InputError
from gtfsplan.notes import listed
from gtfsplan.tabular import column_key, find_columns, mapping_text
from gtfsplan.tabular.dates import is_date
from gtfsplan.tabular.values import is_blank

_NOUNS = ("route", "trip", "stop")
_ROWS_TRIED = 2000
_SECTION = "demand.columns"


def unknown_table(context: Context, sheet: Sheet) -> InputError:
    """The error for a table of no known kind, with the mapping that its values suggest."""
    kinds = "; ".join(kind.value for kind in TableKind)
    lines = [f"{sheet.name} lacks the columns of a ridership table: {kinds}."]
    # Without a header row the "columns" are a row of data, which may hold a card number.
    if any(
        re.search(r"\d\d[:/.-]?\d\d[:/.-]?\d|\d:\d\d|^\d+$", heading) for heading in sheet.headings.values()
    ):
        return InputError(f"{lines[0]} It seems to have no header row. Add one.")
    lines[0] += f" It has {', '.join(sheet.headings.values())}."
    if absent := [
        each
        for each in mapped_headings(context.settings).values()
        if each and not sheet.has(column_key(each))
    ]:
        lines.append(f"It has no {listed(absent)}, as [{_SECTION}] would have it.")
    if len(sheet.headings) == 2 and any("code" in column for column in sheet.headings):
        lines.append("If it is a table of codes, name it under [demand.codes] in the config instead.")
    elif context.share_known("stop", pd.Series(list(sheet.headings.values()), dtype="str")) > 0.5:
        lines.append(
            "If it is a matrix, its first column must have the same stops as its top row, each once."
        )
    elif mapping := _likely_mapping(context, sheet):
        lines.append(
            f"Its values suggest these lines for the config. Check them, and paste them in:\n{mapping}"
        )
    else:
        lines.append(f"Rename its columns, or name them under [{_SECTION}] in the config.")
    return InputError("\n".join(lines))


def about_names(context: Context, sheet: Sheet, side: str, noun: str) -> str:
    """Advice for a column whose values name nothing: another column that does, or else a table of codes."""
    if noun in _NOUNS:
        found = _pair(context, sheet, noun) if side else _named(context, sheet, [noun])
        if found and not all(
            sheet.table[column].equals(sheet.text(*_read_as(key))) for key, column in found.items()
        ):
            return (
                f"Another column holds the feed's {noun}s. Paste this into the config:\n{_text(sheet, found)}"
            )
    advice = f'If these are your own codes, give a table of them: {noun} = "codes.csv" under [demand.codes].'
    others = [each for each in _NOUNS if each != noun and sheet.has(*headings(each))]
    return advice + f' To do without the column, write {noun} = "" under [{_SECTION}].' * bool(
        others and not side
    )


def about_unread_columns(context: Context, sheet: Sheet) -> str:
    """The mapping for columns of routes, trips or stops that are not read, or "" if there seem to be none."""
    mapped = mapped_headings(context.settings)
    lacking = [noun for noun in _NOUNS if not sheet.has(*headings(noun)) and mapped.get(noun) != ""]
    read = [sheet.text(*_read_as(key)) for key in (*_NOUNS, "boardings", "alightings", "card", "direction")]
    unread = [
        column
        for column in sheet.headings
        if sheet.has(column) and not any(map(sheet.table[column].equals, read))
    ]
    if len(lacking) < len(
        _NOUNS
    ):  # small numbers match by chance, which is worth a word only as a last resort
        unread = [column for column in unread if not sheet.table[column].str.fullmatch(r"\d{0,3}").all()]
    found = (
        find_columns(sheet.table[unread], {noun: context.labels(noun) for noun in lacking}) if unread else {}
    )
    return _text(sheet, found) if found else ""


def _read_as(key: str) -> list[str]:
    side, _, noun = key.rpartition("_")
    return headings(noun, side and f"{side}_")


def _text(sheet: Sheet, found: dict[str, str]) -> str:
    return mapping_text(_SECTION, {key: sheet.headings[column] for key, column in found.items()})


def _written(sheet: Sheet) -> pd.DataFrame:
    return sheet.table[[column for column in sheet.headings if sheet.has(column)]]


def _named(context: Context, sheet: Sheet, nouns: list[str]) -> dict[str, str]:
    return find_columns(_written(sheet), {noun: context.labels(noun) for noun in nouns})


def _pair(context: Context, sheet: Sheet, noun: str) -> dict[str, str]:
    """Two columns of routes or of stops that are not the same ones by two names; the left is ``from_``."""
    table, labels = _written(sheet), context.labels(noun)
    found = find_columns(table, dict.fromkeys(("one", "other"), labels)).values()
    pair = [column for column in table if column in found]
    if len(pair) < 2:
        return {}
    first, second = (table[column] for column in pair)
    one_thing = len(table[pair].drop_duplicates()) == first.nunique() and not set(first) & set(second)
    return (
        {}
        if first.equals(second) or (one_thing and first.nunique() > 2)
        else dict(zip((f"from_{noun}", f"to_{noun}"), pair, strict=True))
    )


def _likely_mapping(context: Context, sheet: Sheet) -> str:
    """Columns of names, times and dates by their values, and what is left as the card or the riders."""
    sample = {column: text[~is_blank(text)] for column, text in _written(sheet).head(_ROWS_TRIED).items()}
    sample = {column: text for column, text in sample.items() if len(text)}
    times = [
        column
        for column, text in sample.items()
        if text.str.contains(r"\d:\d\d").all() and not text.str.endswith("00:00:00").all()
    ]
    dates = [
        column
        for column, text in sample.items()
        if column not in times
        and text.str.contains(r"\D|^20\d{6}$").all()
        and all(map(is_date, text.unique()))
    ]
    pair = _pair(context, sheet, "stop") or _pair(context, sheet, "route")
    found = pair or _named(context, sheet, list(_NOUNS))
    if not found:
        return ""
    rest = {
        column: text for column, text in sample.items() if column not in (*found.values(), *times, *dates)
    }
    amounts = [
        column for column, text in rest.items() if text.str.fullmatch(r"(0|[1-9]\d{0,4})([.,]\d+)?").all()
    ]
    # Cards are many, and unlike the numbers of transactions some come twice.
    cards = [column for column, text in rest.items() if len(text) / 8 < text.nunique() < len(text)]
    cards = [column for column in cards if column not in amounts] or ([] if len(amounts) == 1 else cards)
    found |= dict(zip(["date"], dates, strict=False))
    if times and cards and not pair:
        found["time"], key, options = times[0], "card", cards
    else:
        key, options = "passengers" if pair else "boardings", amounts or list(rest)
    if len(options) == 1:
        return _text(sheet, found | {key: options[0]})
    choice = " or ".join(f'"{sheet.headings[column]}"' for column in options) or '"..."'
    return f"{_text(sheet, found)}\n# Add one: {key} = {choice}"
