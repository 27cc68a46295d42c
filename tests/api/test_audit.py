import pandas as pd
import pytest

import gtfsplan
from tests.outputs.handmade import FLOWS, crossing

QUICK = {"simulation": {"days": 4}}


def visits():
    """On two dates all runs to time, except that A-1 is an hour late on the second."""
    rows = [
        (date, f"{route}-{number}", sequence, stop, 3600 * (date == 20260312 and (route, number) == ("A", 1)))
        for date in (20260311, 20260312)
        for route, trips, stops in (("A", 3, "west hub east"), ("B", 4, "south hub north"))
        for number in range(1, trips + 1)
        for sequence, stop in enumerate(stops.split(), 1)
    ]
    table = pd.DataFrame(
        rows, columns=["service_date", "trip_id", "stop_sequence", "stop_id", "arrival_delay"]
    )
    return table.assign(departure_delay=table["arrival_delay"])


@pytest.fixture(scope="module")
def audited(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audit")
    town = crossing(hub_name="=Market")
    result = gtfsplan.audit(
        town.write(folder / "town.zip"), date="20260311", realtime=visits(), demand=FLOWS, config=QUICK
    )
    result.write(folder / "out")
    return result, folder


def test_real_connection_rates_and_punctuality_are_those_counted_by_hand(audited):
    result, _ = audited
    seen = result.summary.days[0].observed
    assert (seen.dates, seen.connections, seen.departures) == (2, 6, 28)
    assert seen.missed_share == pytest.approx(1 / 6)
    assert seen.on_time_share == pytest.approx(26 / 28)
    assert result.connections["observed_missed_share"].tolist() == [0.1667]
    assert result.routes["observed_on_time_share"].tolist() == [0.8333, 1]


def test_an_audit_writes_no_feed_and_each_figure_once(audited):
    result, folder = audited
    assert {path.name for path in (folder / "out").iterdir()} == {
        *("summary.json", "report.html", "plan.gpkg", "timetables.xlsx", "connections.csv", "routes.csv"),
        *("demand.csv", "headways.csv", "running_times.csv", "plan.qgs"),
    }
    assert not [name for name in [*result.hubs, *result.segments] if name.endswith(("_before", "_after"))]
    assert set(result.headways["headway_minutes"].dropna()) == {60}


def test_demand_csv_reads_back_the_same(audited):
    result, folder = audited
    assert "'=Market" in (folder / "out" / "demand.csv").read_text()
    again = gtfsplan.audit(
        folder / "town.zip", date="20260311", demand=folder / "out" / "demand.csv", config=QUICK
    )
    pd.testing.assert_frame_equal(again.demand, result.demand)


def test_a_notebook_shows_a_short_table_with_names_as_text(tmp_path):
    result = gtfsplan.audit(crossing().write(tmp_path / "town.zip"), config=QUICK)
    result._notes.warn("<b>bold</b>")
    shown = result._repr_html_()
    assert "Mean transfer wait" in shown
    assert "&lt;b&gt;bold" in shown
    assert len(shown) < 5000
