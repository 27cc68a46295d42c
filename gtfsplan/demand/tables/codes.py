"""Translate an agency's own codes into the feed's ids."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from gtfsplan.demand.tables.names import Codes, headings
from gtfsplan.errors import InputError
from gtfsplan.tabular import find_columns, read_table


def read_codes(
    given: Path | Mapping[str, str] | None, noun: str, labels: Iterable[str], encoding: str | None
) -> Codes:
    """What each code stands for, from a table of codes and ids or from pairs in the config.

    Args:
        given: The setting.
        noun: What the codes name.
        labels: The feed's names for such things, by which their column is found.
        encoding: Of a table that is not Unicode, if it is known.
    """
    if not isinstance(given, Path):
        return {code: [name] for code, name in (given or {}).items()}
    table = read_table(given, known_columns=["code", *headings(noun)], encoding=encoding)
    if table.shape[1] < 2:
        raise InputError(f"{given} needs two columns under a header row: code and {noun}_id.")
    others = table.drop(columns="code", errors="ignore")
    ids = (
        f"{noun}_id"
        if f"{noun}_id" in table and "code" in table
        else find_columns(others.iloc[:, ::-1], {noun: labels}).get(noun)
    )
    if ids is None and table.shape[1] > 2:
        raise InputError(
            f"{given}: no column holds the feed's {noun}s. Head the two to use code and {noun}_id."
        )
    ids = ids or others.columns[-1]
    rest = [column for column in table if column != ids]
    code = "code" if "code" in rest else next((column for column in rest if "code" in column), rest[0])
    table = table[(table[code] != "") & (table[ids] != "")]
    return dict(table[ids].groupby(table[code]).unique().map(list))
