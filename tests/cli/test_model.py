import json
import re

import pytest

from gtfsplan.cli import main
from gtfsplan.cli.sweep import parse_sweep, with_value
from gtfsplan.errors import InputError


@pytest.fixture
def model(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(["model", *map(str, arguments)])
        return ending.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def case(model, tmp_path):
    """Saves an example as a planner would, with some of its text replaced."""

    def save(name, old="", new="", encoding="utf-8"):
        text = model(name, "--example")[1]
        assert old in text
        path = tmp_path / "case.toml"
        path.write_bytes(text.replace(old, new, 1).encode(encoding))
        return path

    return save


def row(table, label):
    return next(
        line.removeprefix(label).split() for line in table.splitlines() if line.startswith(f"{label} ")
    )


@pytest.mark.parametrize(
    ("name", "totals", "best"),
    [
        ("terminal", [59.412, 59.406, 58.712, 58.560], "multiples"),
        ("intermodal", [13113.28, 12753.67, 12323.85, 12323.85], "four stage"),
        ("slack", [6.504, 5.983, 5.777, 5.734], "simulated"),
        ("margin", [13.641, 10.719, 10.415, 10.415], "delayed"),
        ("holding", [274.406, 176.833, 142.050], "early release"),
        ("dispatch", [29.316, 20.692], "hold"),
    ],
)
def test_each_example_runs_as_it_is_and_shows_its_modes_side_by_side(model, case, name, totals, best):
    code, answer, _ = model(name, case(name))
    assert code == 0
    assert list(map(float, row(answer, "total"))) == pytest.approx(totals, abs=0.01)
    assert f"Best: {best}." in answer


def test_json_is_one_object_with_unrounded_costs_and_warnings_go_to_stderr(model, case):
    _, answer, warnings = model("terminal", case("terminal"), "--json")
    solution = json.loads(answer)
    plan = solution["plans"]["uncoordinated"]
    assert plan["total"] == pytest.approx(59.412439, abs=1e-6) == sum(plan["costs"].values())
    assert list(solution) == ["model", "plans", "choice", "cost_unit", "details", "warnings"]
    assert solution["warnings"][0] in warnings


@pytest.mark.parametrize(
    ("name", "first", "key"),
    [("dispatch", "# [[reviews]]", "review_1"), ("slack", "# [[checkpoints]]", "shared")],
)
def test_the_tables_that_examples_leave_commented_out_work(model, tmp_path, name, first, key):
    head, tail = model(name, "--example")[1].split(first, 1)
    tail = re.sub(r"(?m)^# (?=\[|\w+ = )", "", first + tail)
    (path := tmp_path / "case.toml").write_text(re.sub(r"(?m)^round_trip.*", "", head) + tail)
    assert key in json.loads(model(name, path, "--json")[1])["plans"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_case_reads_the_same_however_it_was_saved(model, case, encoding):
    plain = model("dispatch", case("dispatch", '"b"', '"Süd"'), "--json")
    saved = case("dispatch", '"b"', '"Süd"', encoding)
    saved.write_bytes(saved.read_bytes().decode(encoding).replace("\n", "\r\n").encode(encoding))
    assert model("dispatch", saved, "--json") == plain


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("terminal", "riders = 2.5", "riders = -2.5", "routes.2.riders is -2.5, but must be zero or more"),
        ("terminal", "round_trip = 60\n", "", "routes.2.round_trip is missing"),
        ("terminal", "wait_price", "wiat_price", "wiat_price is not a known key: did you mean wait_price?"),
        ("terminal", "riders = 2.5", 'riders = "2.5"', "routes.2.riders is '2.5', but must be a number"),
        ("terminal", "riders = 2.5", "riders = nan", "routes.2.riders is nan"),
        ("terminal", "riders = 2.5", "riders = 2,5", "a decimal takes a point"),
        ("terminal", "[1.5, 0.0, 1.0]", "[1,5, 0.0, 1.0]", "transfers must have 3 rows of 3 numbers"),
        ("terminal", "[1.5, 0.0, 1.0]", "[1.5, 2.0, 1.0]", "transfers.2.2 is from a route to itself"),
        ("terminal", "sd = 3.0", "sd = -3.0", "routes.2.arrival.sd is -3"),
        ("terminal", ", sd = 3.0", "", "routes.2.arrival.sd is missing"),
        ("terminal", '"normal", sd = 3.0', '"gamma", sd = 3.0', "routes.2.arrival.mean is missing"),
        ("terminal", '"normal", sd = 3.0', '"bell", sd = 3.0', "routes.2.arrival.kind is 'bell'"),
        ("terminal", 'name = "B"', 'name = "A"', "routes has 2 entries named 'A'"),
        ("intermodal", "inbound = 76", "inbound = -76", "stations.1.feeders.3.inbound is -76"),
        ("intermodal", "running_time = 0.05\n", "", "stations.2.running_time is missing"),
        ("intermodal", "# train_headways = [0.25]", "train_headways = [1.5]", "train_headways are all above"),
        ("slack", "slack_ratio = 0.05", "slack_ratio = 0", "slack_ratio is 0, so delays would grow without"),
        ("slack", "buses = 6", "buses = 2.5", "buses is 2.5, but must be a whole number"),
        ("slack", "\nround_trip =", "\n#", "round_trip is missing"),
        ("margin", "mean = 0.5 }\ndown", "mean = -0.5 }\ndown", "lines.1.delay.mean is -0.5"),
        ("margin", '"6", "1", "3"', '"x", "1", "3"', "lines.2.stops has 'x', which is not in stops"),
        ("holding", "\nvariance = 1.5", "\nvariance = -1.5", "segment.variance is -1.5"),
        (
            "holding",
            "stops_away = 3",
            "stops_away = 3, arrival = 4",
            "feeders.1.arrival and stops_away are both",
        ),
        (
            "dispatch",
            "# [stop]",
            "[stop]\nbuses=[5]\nboarding_time=0.5\nrates=[2]",
            "stop.rates.1 is 2, so riders",
        ),
        ("dispatch", "# [[reviews]]", "[[reviews]]\narrivals={d=1}", "reviews.1.arrivals.d is not a feeder"),
    ],
)
def test_a_bad_case_exits_2_and_names_the_file_and_the_key(model, case, name, old, new, message):
    path = case(name, old, new)
    code, answer, error = model(name, path)
    assert (code, answer) == (2, "")
    assert str(path) in error
    assert message in error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["slack"], "--example"),
        (["slack", "absent.toml"], "absent.toml"),
        (["slack", "a.toml", "--example"], "only prints a case"),
        (["slak", "--example"], "'slack'"),
    ],
)
def test_a_wrong_command_line_exits_2_with_the_fix(model, arguments, message):
    code, _, error = model(*arguments)
    assert code == 2
    assert message in error


def test_a_sweep_tabulates_totals_decisions_and_costs(model, case):
    _, answer, _ = model("holding", case("holding"), "--sweep", "feeders.stops_away=4:6:1")
    totals, *_, fixed, _, costs = answer.split("\n\n")
    assert row(totals, "5") == ["210.084", "210.084", "208.422", "early", "release"]
    assert (row(fixed, "4")[0], row(fixed, "5")[0]) == ("12.715", "0.000")
    assert row(costs, "6") == ["0.000", "0.000", "178.309"]


def test_a_sweep_in_json_matches_solving_each_case(model, case):
    swept = json.loads(
        model("dispatch", case("dispatch"), "--sweep", "feeders.c.riders=12:14:2", "--json")[1]
    )
    alone = json.loads(model("dispatch", case("dispatch", "8.58", "14"), "--json")[1])
    assert [each["value"] for each in swept["sweep"]] == [12, 14]
    assert swept["sweep"][1]["plans"] == alone["plans"] != swept["sweep"][0]["plans"]


def test_a_sweep_that_leaves_the_valid_range_names_the_value(model, case):
    code, answer, error = model("dispatch", case("dispatch"), "--sweep", "aboard=1:-1:-1")
    assert (code, answer) == (2, "")
    assert "with aboard = -1: aboard is -1" in error


def test_sweep_values_land_on_their_decimals():
    assert parse_sweep("a.b=0.1:0.3:0.1") == ("a.b", [0.1, 0.2, 0.3])
    assert parse_sweep("a=1:2,2:0,5") == ("a", [1, 1.5, 2])


@pytest.mark.parametrize(
    "text", ["a", "a=1:2", "=1:2:1", "a=1:2:0", "a=2:1:1", "a=x:2:1", "a=nan:2:1", "a=0:1e9:1"]
)
def test_a_sweep_without_a_sensible_range_is_refused(text):
    with pytest.raises(InputError, match="--sweep"):
        parse_sweep(text)


def test_a_sweep_key_picks_entries_by_name_by_number_or_all_together():
    table = {"routes": [{"name": "2", "at": {"sd": 1}}, {"name": "B", "at": 4}], "flows": [[0, 1], [2, 0]]}

    def loads(key):
        return [route.get("load") for route in with_value(table, key, 9)["routes"]]

    assert loads("routes.load") == [9, 9]
    assert loads("routes.B.load") == [None, 9]
    assert loads("routes.2.load") == loads("routes.1.load") == [9, None]
    assert [route["at"] for route in with_value(table, "routes.at.sd", 9)["routes"]] == [{"sd": 9}, 4]
    assert with_value(table, "flows.2.1", 9)["flows"] == [[0, 1], [9, 0]]
    with pytest.raises(InputError, match=r"nothing at routes\.C\.load"):
        with_value(table, "routes.C.load", 9)
