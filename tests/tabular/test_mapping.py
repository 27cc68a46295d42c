import tomllib

import pandas as pd

from gtfsplan.tabular import find_columns, mapping_text


def test_the_column_with_the_ids_beats_counts_constants_and_the_vendors_numbers():
    table = pd.DataFrame(
        {
            "division": [1] * 6,
            "load": [1, 2, 3, 2, 17, 40],
            "line": [1, 2, 3, 1, 2, 3],
            "stop_key": [9000, 9001, 9002] * 2,
            "place": ["mill", "HUB", "Hub", "", "NA", "depot"],
        }
    )
    wanted = {"route": ["01", "02", "03"], "stop": ["Mill", "Hub"], "trip": ["a1"]}
    assert find_columns(table, wanted) == {"route": "line", "stop": "place"}


def test_no_column_serves_two_fields():
    table = pd.DataFrame({"a": ["1", "2", "3", "4"], "b": ["1", "2", "1", "2"]})
    assert find_columns(table, {"route": "12", "stop": "1234"}) == {"route": "b", "stop": "a"}


def test_a_column_that_mostly_holds_something_else_is_not_offered():
    assert find_columns(pd.DataFrame({"a": ["1", "x", "y"], "b": [""] * 3}), {"route": ["1"]}) == {}


def test_the_printed_mapping_is_toml():
    columns = {"card": 'Card "ID" \\ #', "stop": "停留所"}
    assert tomllib.loads(mapping_text("demand.columns", columns)) == {"demand": {"columns": columns}}
