"""Published archives, against figures that were worked out without gtfsplan."""

import pandas as pd
import pytest

from gtfsplan.feed import read_feed
from gtfsplan.notes import Notes
from tests.realtime.made_up import read


def load(real_data, name, *patterns, **options):
    folder = real_data / "realtime" / name
    feed = read_feed(folder / "gtfs.zip", Notes())
    return [read(feed, folder / pattern, **options) for pattern in patterns]


@pytest.mark.parametrize(
    ("name", "count", "mean", "deviation", "positions_within"),
    [("fukuyama-chugoku", 162_359, 285, 330, 30), ("kingston", 3495, 162, 255, 15)],
)
def test_trip_updates_give_the_known_figures_and_positions_agree(
    real_data, name, count, mean, deviation, positions_within
):
    updates, positions = load(real_data, name, "trip_updates*", "vehicle_positions*")
    delay = updates["arrival_delay"].fillna(updates["departure_delay"])
    assert (len(delay), delay.mean(), delay.std()) == pytest.approx((count, mean, deviation), rel=0.1)
    both = updates.merge(positions, on=["service_date", "trip_id", "stop_sequence"])
    error = (both["departure_delay_x"] - both["departure_delay_y"]).dropna()
    assert len(error) > 3000
    assert error.abs().median() <= positions_within


def test_a_mapped_table_gives_its_own_differences(real_data):
    columns = {"service_date": "service_date_local", "actual_arrival": "inferred_actual_arrival_utc"}
    (visits,) = load(real_data, "bloomington", "*.parquet", columns=columns)
    table = pd.read_parquet(real_data / "realtime" / "bloomington" / "ground_truth_arrivals.parquet")
    own = (table["inferred_actual_arrival_utc"] - table["scheduled_arrival_utc"]).dt.total_seconds()
    assert sorted(visits["arrival_delay"]) == pytest.approx(sorted(own.dropna()), abs=0.5)
