"""Clear a table of what is not riders: unwanted rows, subtotals, and values that stand for no value."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.exports.headings import TableKind
from gtfsplan.demand.tables.names import headings
from gtfsplan.demand.tables.sheet import Sheet
from gtfsplan.errors import InputError
from gtfsplan.notes import counted, listed
from gtfsplan.tabular import column_key
from gtfsplan.tabular.pages import TOTAL
from gtfsplan.tabular.values import convert, is_blank, loose_id

_PLACEHOLDER = r"0+(\.0+)?|-1|\?+|unknown|unk|undefined|not set|no (gps|card|stop)|cash"
_NINES = "|9{3,}"
"""Placeholders too, except among cards, which are numbered through them."""
_NO_RIDER = r"(bike|bicycle|wheelchair|w/c|stroller)s?( (rack|lift|ramp|count))?"
_SIDES = ("", "from_", "to_", "boarding_", "alighting_")
_NOUNS = ("route", "trip", "stop", "direction")
_NOT_NAMES = (
    *("card", "fare_action", "transaction_id", "trip_id_performed", "record_use", "day_type", "service_id"),
    *("boarding_stop_sequence", "alighting_stop_sequence"),
)


def without_unwanted(context: Context, sheet: Sheet) -> Sheet:
    """Leave out the rows that hold a value listed under ``[demand.leave_out]``."""
    for heading, values in context.settings.leave_out.items():
        if (column := column_key(heading)) not in sheet.table:
            continue
        keys = convert(sheet.table[column], _key, "str")
        unwanted = keys.isin([_key(value) for value in values])
        if not unwanted.any():
            sheet.notes.warn(
                f"{sheet.name}: no row's {heading} is {listed(values)}. Check [demand.leave_out]."
            )
        elif unwanted.all():
            raise InputError(f"{sheet.name}: every row's {heading} is listed under [demand.leave_out].")
        else:
            rows = counted(unwanted.sum(), "row")
            sheet.notes.assume(f"{sheet.name}: left out {rows} whose {heading} is {listed(values)}.")
        sheet = sheet.only(~unwanted)
    return sheet


def point_out_keys(sheet: Sheet) -> None:
    """Say so if taps seem to include the keys that a driver presses for a bicycle or a wheelchair."""
    for column, heading in sheet.headings.items():
        values = sheet.text(column).drop_duplicates()
        if len(keys := values[values.str.fullmatch(_NO_RIDER, case=False)]):
            sheet.notes.assume(
                f"{sheet.name}: rows whose {heading} is {listed(keys)} count as riders. If they are not, "
                f'write "{heading}" = ["{keys.iloc[0]}"] under [demand.leave_out].'
            )


def without_missing(context: Context, sheet: Sheet) -> Sheet:
    """Blank the ids that are written NA, NULL or the like, unless the feed has something of that name."""
    cleared = {
        column: sheet.table[column].mask(is_blank(sheet.table[column]), "")
        for column in _NOT_NAMES
        if sheet.has(column)
    }
    for noun in _NOUNS:
        for column in (each for side in _SIDES for each in headings(noun, side) if sheet.has(each)):
            text = sheet.table[column]
            missing = is_blank(text) & (text != "")
            cleared[column] = _unknown_cleared(context, noun, text, missing)
    return replace(sheet, table=sheet.table.assign(**cleared))


def without_placeholders(context: Context, sheet: Sheet, kind: TableKind) -> Sheet:
    """Blank the values, such as 0, that a machine writes for an unknown stop, trip, route or card.

    A tap can do without any one of them. A count that lost its stop would pass for a total, so counts lose
    only whole columns.
    """
    nouns = ("stop", "trip", "route", "card") if kind is TableKind.TAPS else ("stop", "trip")
    cleared = {}
    columns = {column: noun for noun in nouns for column in headings(noun) if sheet.has(column)}
    for column, noun in columns.items():
        text = sheet.table[column]
        suspect = text.str.fullmatch(_PLACEHOLDER + _NINES * (noun != "card"), case=False)
        whole = (suspect | (text == "")).all()
        if not suspect.any() or not (whole or kind is TableKind.TAPS):
            continue
        # A farebox that says 0 on every route means no stop, even if the feed has a stop 0.
        everywhere = whole and noun == "stop" and sheet.text(*headings("route")).nunique() > 1
        sure = noun == "card" or (everywhere and kind is TableKind.TAPS)
        cleared[column] = text.mask(suspect, "") if sure else _unknown_cleared(context, noun, text, suspect)
        if (changed := cleared[column] != text).any():
            said = f'{sheet.name}: {column} is "{text[changed].iloc[0]}"'
            if whole:
                sheet.notes.warn(f"{said} throughout, which is a placeholder. The column is ignored.")
            else:
                sheet.notes.assume(f"{said} in {counted(changed.sum(), 'row')}, which means no {noun}.")
    return replace(sheet, table=sheet.table.assign(**cleared))


def without_subtotals(sheet: Sheet) -> Sheet:
    """Leave out rows that say "Total" where other rows of the same route, trip and stop give the parts."""
    names = [
        each for noun in _NOUNS[:3] for side in _SIDES for each in headings(noun, side) if sheet.has(each)
    ]
    names += [column for column in ("origin", "destination") if sheet.has(column)]
    total = pd.Series(data=False, index=sheet.table.index)
    for column in sheet.table.columns.difference(names):
        total |= sheet.table[column].str.fullmatch(TOTAL.pattern, case=False)
    if not total.any():
        return sheet
    same = [sheet.text(column) for column in names] or [np.zeros(len(total))]
    has_parts = (~total).groupby(same).transform("any")
    unnamed = (sheet.table[names] == "").all(axis=1) & ~total.all()
    subtotal = total & (has_parts | unnamed)
    if subtotal.any():
        sheet.notes.assume(
            f"{sheet.name}: {sheet.rows_named(sheet.table.index[subtotal])} total others, and are left out."
        )
    return sheet.only(~subtotal)


def _unknown_cleared(context: Context, noun: str, text: pd.Series, suspect: pd.Series) -> pd.Series:
    """Blank the suspect values that name nothing in the feed."""
    if not suspect.any():
        return text
    values = text[suspect].drop_duplicates()
    return text.mask(suspect & text.isin(values[~context.knows(noun, values)]), "")


def _key(value: str) -> str:
    return loose_id(re.sub(r"\s+", " ", value.strip())).casefold()
