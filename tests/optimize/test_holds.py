import pandas as pd
import pytest

import gtfsplan
from fixtures.written import read_table
from gtfsplan.feed import zip_bytes
from tests.delays.archives import CALM
from tests.simulate.studies import crossroads


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """Plans for a town where nothing may move, and A reaches the hub two minutes before B leaves."""
    town = crossroads()
    town.trips("A", "west hub", "07:00", "08:00", every=30, run=10)
    town.trips("B", "hub north", "07:12", "08:42", every=30, run=20)
    feed = town.write(tmp_path_factory.mktemp("holds") / "gtfs.zip")

    def plan(passengers, max_hold, **rules):
        demand = pd.DataFrame({"from_route_id": "A", "to_route_id": "B", "passengers": [passengers]})
        config = {"rules": {"max_shift": 0, "max_slack": 0, **rules}, "search": {"effort": 0.05}}
        return gtfsplan.plan(
            feed, demand=demand, config=config | {"delays": CALM}, keep_trips=True, max_hold=max_hold
        )

    return plan


def test_holds_that_pay_are_adopted_and_written_as_timed_transfers(planned):
    result = planned(30, 3)
    assert result.summary.after.missed_share < result.summary.before.missed_share / 4
    rows = read_table(zip_bytes(result._revised), "transfers")
    assert rows[["from_trip_id", "to_trip_id", "transfer_type"]].to_numpy().tolist() == [
        [f"A-{number}", f"B-{number}", "1"] for number in (1, 2, 3)
    ]


@pytest.mark.parametrize(
    ("passengers", "max_hold", "rules"),
    [(30, None, {}), (0.1, 3, {}), (30, 3, {"trips": [{"routes": ["B"], "locked": True}]})],
)
def test_none_is_adopted_unasked_or_at_a_loss_or_on_a_locked_route(planned, passengers, max_hold, rules):
    result = planned(passengers, max_hold, **rules)
    assert result.summary.after.missed_share == result.summary.before.missed_share > 0.05
    assert "transfers.txt" not in result._revised.files
