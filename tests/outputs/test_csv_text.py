import codecs

import pandas as pd

from gtfsplan.outputs.csv_text import csv_bytes


def test_text_that_would_run_as_a_formula_gets_an_apostrophe_and_numbers_do_not():
    table = pd.DataFrame({"name": ["=1+1", "+A", "-B", "@C", " =D", "-7", "A=B", None], "shift": -2.5})
    cells = [line.split(",") for line in csv_bytes(table).decode().splitlines()[1:]]
    assert [name for name, _ in cells] == ["'=1+1", "'+A", "'-B", "'@C", "' =D", "-7", "A=B", ""]
    assert {shift for _, shift in cells} == {"-2.5"}


def test_only_a_file_that_needs_one_has_a_byte_order_mark():
    assert csv_bytes(pd.DataFrame({"name": ["室蘭"]})).startswith(codecs.BOM_UTF8)
    assert csv_bytes(pd.DataFrame({"name": ["Muroran"]})) == b"name\r\nMuroran\r\n"
