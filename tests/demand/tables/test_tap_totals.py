"""Whatever is made of taps, no route has more riders than tapped on it."""

import pytest

import gtfsplan
from fixtures.town import WEDNESDAY
from tests.demand.towns import cross

CHANGES = [f"c{card},{tap}" for card in range(5) for tap in ("07:00:10,A", "07:15:10,B")]


def audit(folder, rows):
    (folder / "taps.csv").write_text("\n".join(["card,time,route", *rows]))
    return gtfsplan.audit(cross().write(folder / "gtfs.zip"), date=WEDNESDAY, demand=folder / "taps.csv")


def test_a_route_whose_every_tap_is_a_transfer_was_counted(tmp_path):
    result = audit(tmp_path, CHANGES)
    assert result.routes.set_index("route_id")["boardings"].to_dict() == pytest.approx({"A": 5, "B": 5})
    assert "No boardings were counted" not in str(result.summary)


def test_cash_paid_on_the_first_route_alone_adds_no_transfers(tmp_path):
    result = audit(tmp_path, [*CHANGES, *(f",07:30:0{second},A" for second in range(5))])
    assert result.routes.set_index("route_id")["boardings"].to_dict() == pytest.approx({"A": 10, "B": 5})
    assert result.demand["passengers"].sum() == pytest.approx(5)
