import json

import pandas as pd
import pytest

import gtfsplan
from fixtures.town import Town
from gtfsplan.cli import main
from tests.delays.archives import CALM
from tests.optimize.plans import PUNCTUAL
from tests.simulate.studies import crossroads

DEMAND = pd.DataFrame({"from_route_id": "A", "to_route_id": "B", "passengers": [40], "min_transfer_time": 60})


def written(folder, minute, service="weekday"):
    """A reaches the hub at 10 and 40 past, and B passes it 10 minutes after `minute`."""
    town = crossroads()
    town.trips("A", "west hub", "07:00", "09:00", every=30, run=10, service=service)
    town.trips("B", "south hub north", 420 + minute, 600, every=30, run=10, service=service)
    return town.write(folder / f"{minute}.zip")


@pytest.mark.slow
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


def season(folder, minute, **dates):
    """On Saturdays B passes 5 minutes later than on weekdays."""
    town = Town(**dates).stops(hub=(0, 0), west=(-3000, 0), north=(0, 3000), south=(0, -3000))
    for service, later in ("weekday", 0), ("saturday", 5):
        town.trips("A", "west hub", "07:00", "09:00", every=30, run=10, service=service)
        town.trips("B", "south hub north", 420 + minute + later, 600, every=30, run=10, service=service)
    return town.write(folder / f"{minute}.zip")


@pytest.mark.parametrize(
    ("options", "before", "after"),
    [
        ({}, 13, 7),
        ({"date": "2026-03-14"}, 18, 12),
        ({"revised_date": "2026-07-11"}, 18, 12),
        ({"date": "2026-03-11", "revised_date": "2026-07-11"}, 13, 12),
    ],
)
def test_seasons_that_share_no_date_are_compared_on_like_days(options, before, after, tmp_path):
    spring, summer = season(tmp_path, 14), season(tmp_path, 8, start="20260601", end="20260831")
    config = {"delays": PUNCTUAL, "simulation": {"days": 10}}
    summary = gtfsplan.compare(spring, summer, demand=DEMAND, config=config, **options).summary
    assert summary.before.transfer_wait_minutes == pytest.approx(before, abs=0.1)
    assert summary.after.transfer_wait_minutes == pytest.approx(after, abs=0.1)
    assert any("--revised-date" in warning for warning in summary.warnings) == ("revised_date" not in options)


@pytest.mark.parametrize(
    ("dates", "message"),
    [(["2026-07-12"], "no service on Sunday"), (["2026-07-08", "2026-07-11"], "one --revised-date")],
)
def test_revised_dates_that_do_not_fit_are_refused(dates, message, tmp_path, capsys):
    feeds = season(tmp_path, 14), season(tmp_path, 8, start="20260601", end="20260831")
    flags = ["--date=2026-03-11", f"--out={tmp_path / 'out'}", *(f"--revised-date={date}" for date in dates)]
    with pytest.raises(SystemExit, match="2"):
        main(["compare", *map(str, feeds), *flags])
    assert message in " ".join(capsys.readouterr().err.split())
