"""On real feeds: the demand.csv and the starter config go back in; another operator counts as locked."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import gtfsplan
from fixtures.town import zipped
from fixtures.written import read_files, read_table
from tests.benchmarks.outside import DATES, demand_path, feed_path, print_table


def saving(summary):
    """Of transfer waiting, in percent."""
    return 100 * (1 - summary.after.transfer_wait_minutes / summary.before.transfer_wait_minutes)


def round_trips(folder):
    rows = []
    for name in ("josephine-ride", "kart-hanford", "barta-reading"):
        feed, out = feed_path(name), folder / name
        audited = gtfsplan.audit(feed)
        audited.write(out)
        (folder / "config.toml").write_text(gtfsplan.starter_config(feed), encoding="utf-8")
        planned = gtfsplan.plan(
            feed, demand=out / "demand.csv", config=folder / "config.toml", keep_trips=True
        )
        waits = (result.summary.before.transfer_wait_minutes for result in (audited, planned))
        rows.append([name, *waits, saving(planned.summary)])
    print_table(["Feed", "Wait in the audit, min", "Read back", "Saved, %"], rows)


def only(feed, route_ids, path):
    trips = read_table(feed, "trips").query("route_id in @route_ids")
    calls = read_table(feed, "stop_times")
    tables = {"trips.txt": trips, "stop_times.txt": calls[calls["trip_id"].isin(trips["trip_id"])]}
    path.write_bytes(
        zipped(
            read_files(feed) | {name: table.to_csv(index=False).encode() for name, table in tables.items()}
        )
    )
    return path


def other_operator(folder):
    feed, options = feed_path("zug"), {"date": DATES["zug"], "keep_trips": True}
    routes = read_table(feed, "routes")
    is_bus = routes["route_type"].astype(int) // 100 == 7
    buses, rest = set(routes["route_id"][is_bus]), set(routes["route_id"][~is_bus])
    flows = pd.read_csv(demand_path("zug"), dtype=str)
    whole = gtfsplan.plan(feed, demand=flows, **options).summary
    for side in ("from", "to"):
        flows[f"{side}_feed"] = ["rail" if route in rest else "" for route in flows[f"{side}_route_id"]]
    own, rail = only(feed, buses, folder / "buses.zip"), only(feed, rest, folder / "rail.zip")
    apart = gtfsplan.plan(own, other_feeds=rail, demand=flows, **options).summary
    plans = {"Trains and ferries locked": whole, "As another operator's feed": apart}
    rows = [[name, summary.before.transfer_wait_minutes, saving(summary)] for name, summary in plans.items()]
    print_table(["Zug", "Wait today, min", "Saved, %"], rows)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        round_trips(Path(scratch))
        other_operator(Path(scratch))
