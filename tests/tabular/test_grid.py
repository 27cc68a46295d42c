import csv
import io
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gtfsplan.errors import InputError
from gtfsplan.tabular import limits
from gtfsplan.tabular.grid import Grid


def rows_of(text):
    grid = Grid(text.encode(), "made-up.csv")
    return [grid.row(row) for row in range(len(grid))]


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.lists(st.text('a1,";\n\r é駅', max_size=5), min_size=2, max_size=4), max_size=4),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["", 'x,12" Street\r\n']),
)
def test_reads_whatever_the_csv_module_writes(rows, quoting, stray):
    text = io.StringIO()
    csv.writer(text, quoting=quoting).writerows(rows)
    expected = [[field.strip() for field in row] for row in rows] + [["x", '12" Street']] * bool(stray)
    assert rows_of(text.getvalue() + stray) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,b\rc,d\ne,f\r\ng,", [["a", "b"], ["c", "d"], ["e", "f"], ["g", ""]]),
        ('a, "b,c" ,d', [["a", "b,c", "d"]]),
        ('5" Road,b\n6" Road,c', [['5" Road', "b"], ['6" Road', "c"]]),
        ('"Old" Mill,b', [['"Old" Mill', "b"]]),
        ('"The "Old" Mill",b', [['The "Old" Mill', "b"]]),
    ],
)
def test_loose_quotes_and_mixed_line_breaks_stay_in_their_rows(text, expected):
    assert rows_of(text) == expected


def test_a_short_row_has_blank_values():
    assert Grid(b"a,b\nc\n", "").values(1, np.arange(2)).tolist() == ["b", ""]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('a,b\n1,"Mill\n2,"Road"\n', "row 2: a quotation mark"),
        ("a\nb\n" + "x" * (limits.MAX_FIELD_BYTES + 1), "row 3: a field is longer"),
        ("a\n" + "," * limits.MAX_COLUMNS, "row 2: more than the limit of 1,000 columns"),
    ],
    ids=["open quote", "long field", "wide row"],
)
def test_refusals_name_the_row(text, message):
    with pytest.raises(InputError, match=f"made-up.csv, {message}"):
        rows_of(text)


def test_a_flood_of_fields_is_refused_in_a_few_times_the_files_size():
    data = b"," * 10**6
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit of 1,000 columns"):
            Grid(data, "made-up.csv")
        assert tracemalloc.get_traced_memory()[1] < 4 * len(data)
    finally:
        tracemalloc.stop()
