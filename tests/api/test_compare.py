import json

import pandas as pd
import pytest

import gtfsplan
from gtfsplan.cli import main
from tests.delays.archives import CALM
from tests.simulate.studies import crossroads

DEMAND = pd.DataFrame({"from_route_id": "A", "to_route_id": "B", "passengers": [40], "min_transfer_time": 60})


def written(folder, minute, service="weekday"):
    """A reaches the hub at 10 and 40 past, and B passes it 10 minutes after `minute`."""
    town = crossroads()
    town.trips("A", "west hub", "07:00", "09:00", every=30, run=10, service=service)
    town.trips("B", "south hub north", 420 + minute, 600, every=30, run=10, service=service)
    return town.write(folder / f"{minute}.zip")


def test_the_command_judges_a_hand_made_timetable_and_the_policies_on_it(tmp_path, capsys):
    DEMAND.to_csv(tmp_path / "demand.csv", index=False)
    (tmp_path / "calm.toml").write_text("".join(f"delays.{key} = {CALM[key]}\n" for key in CALM))
    feeds = [str(written(tmp_path, minute)) for minute in (14, 3)]
    flags = ["--demand", str(tmp_path / "demand.csv"), "--out", str(tmp_path / "out"), "--policies", "--json"]
    with pytest.raises(SystemExit, match="0"):
        main(["compare", *feeds, *flags, "--config", str(tmp_path / "calm.toml")])
    summary = json.loads(capsys.readouterr().out)
    assert summary["before"]["transfer_wait_minutes"] == pytest.approx(13, abs=0.2)
    assert summary["before"]["missed_share"] == 0 < summary["after"]["missed_share"]
    policies = pd.read_csv(tmp_path / "out" / "policies.csv", index_col="policy")["missed_share"]
    assert len(policies) == 7
    assert policies["No holding"] == pytest.approx(summary["after"]["missed_share"], abs=1e-3)
    assert policies["Wait for all"] == 0 < policies["Fixed hold"] < policies["No holding"]


def test_a_revised_feed_without_service_on_the_date_is_refused(tmp_path):
    with pytest.raises(gtfsplan.InputError, match=r"3\.zip.*2026-03-11"):
        gtfsplan.compare(written(tmp_path, 14), written(tmp_path, 3, "saturday"), date="2026-03-11")
