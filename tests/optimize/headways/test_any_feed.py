"""What must hold of any feed, tried on random small ones and checked in the written files alone."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fixtures.town import SATURDAY, WEDNESDAY
from fixtures.written import read_stop_times, read_table
from tests.optimize.headways.towns import both_ways, choose, crossroads, journeys, written

FRIDAY = WEDNESDAY + dt.timedelta(2)
ROUTES = st.tuples(
    st.sampled_from([20, 25, 35, 40, 50]), st.integers(8, 28), st.integers(3, 12), st.integers(0, 20)
)


def town_of(routes, *, blocks, friday_extra):
    """Every trip runs on Saturdays too, but with so many more that they are another type of day."""
    town = crossroads().service("most days", "mon tue wed thu fri sat").service("friday", "fri")
    for name, end, (headway, run, layover, offset) in zip("AB", ("west", "north"), routes, strict=True):
        options = {"every": headway, "run": run, "layover": layover, "blocks": blocks, "service": "most days"}
        trips = town.shuttle(name, ["hub", end], 8 * 60 + offset, "16:00", **options)
        for trip_id in trips[1::3]:
            town.transfer("hub", "hub", 0, from_trip_id=trip_id, to_route_id="C")
            town.add(
                "attributions", attribution_id=trip_id, trip_id=trip_id, organization_name="A", is_operator=1
            )
    town.shuttle("C", "hub east", "08:00", "16:00", every=30, run=25, blocks=blocks, service="most days")
    town.trips("C", "east far", "08:00", "16:00", every=15, run=10, service="saturday")
    town.trip("A", "hub school hub", friday_extra, 10, service="friday", block="extra" if blocks else None)
    return town


def trips_on(files, date):
    calendar, day = read_table(files, "calendar"), f"{date:%Y%m%d}"
    runs = (
        (calendar[f"{date:%A}".lower()] == "1")
        & (calendar["start_date"] <= day)
        & (day <= calendar["end_date"])
    )
    services = set(calendar["service_id"][runs])
    if "calendar_dates.txt" in files:
        changes = read_table(files, "calendar_dates").query("date == @day")
        services |= set(changes.query("exception_type == '1'")["service_id"])
        services -= set(changes.query("exception_type == '2'")["service_id"])
    calls = read_stop_times(files)
    return calls[calls["service_id"].isin(services)].drop(columns="service_id").reset_index(drop=True)


def fleet(calls):
    """The most blocks under way, and each terminal's largest deficit; no block may be in two places."""
    trips = calls.groupby("trip_id").agg(
        start=("departure", "first"),
        end=("arrival", "last"),
        origin=("stop_id", "first"),
        destination=("stop_id", "last"),
    )
    trips["block"] = calls.groupby("trip_id")["block_id"].first() if "block_id" in calls else ""
    named, free = trips[trips["block"] != ""].sort_values("start"), trips[trips["block"] == ""]
    assert not (named["start"] - named.groupby("block")["end"].shift() < 3).any()
    blocks = named.groupby("block").agg(start=("start", "min"), end=("end", "max"))
    pools = [
        (free["start"][free["origin"] == stop], free["end"][free["destination"] == stop])
        for stop in set(free["origin"])
    ]
    peaks = (
        max([0, *((out <= time).sum() - (back <= time).sum() for time in out)])
        for out, back in [(blocks["start"], blocks["end"]), *pools]
    )
    return np.array([len(blocks), sum(peaks)])


@pytest.mark.slow
def test_the_fleet_never_grows_no_reference_dangles_and_other_days_stay_as_they_were():
    changed = []

    @settings(
        max_examples=7,
        deadline=None,
        derandomize=True,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(
        st.tuples(ROUTES, ROUTES), st.booleans(), st.integers(8 * 60, 16 * 60), st.sampled_from([0.02, 0.5])
    )
    def check(routes, blocks, friday_extra, share):
        town = town_of(routes, blocks=blocks, friday_extra=friday_extra)
        demand = pd.concat([both_ways("A", "C", 300), both_ways("B", "C", 200)])
        found = choose(town, demand, rules={"max_extra_km_share": share})
        before, after = town.files(), found.files
        changed.append(bool(found.proposals))

        for date in (WEDNESDAY, FRIDAY):
            assert (fleet(trips_on(after, date)) <= fleet(trips_on(before, date))).all()
        pd.testing.assert_frame_equal(trips_on(after, SATURDAY), trips_on(before, SATURDAY))
        trips = read_table(after, "trips")
        assert trips["trip_id"].is_unique
        assert set(read_table(after, "stop_times")["trip_id"]) == set(trips["trip_id"])
        for table, column in (("transfers", "from_trip_id"), ("attributions", "trip_id")):
            assert set(read_table(after, table)[column]) <= {"", *trips["trip_id"]}

    check()
    assert sum(changed) >= 3


@pytest.mark.slow
@pytest.mark.parametrize("blocks", [True, False])
def test_each_proposal_with_what_it_needs_keeps_the_fleet_and_the_kilometres(blocks):
    town = crossroads()
    for route, end, every in ("A", "west", 60), ("B", "east", 15), ("C", "north", 60):
        town.shuttle(route, ["hub", end], "06:00", "20:00", every=every, run=25, blocks=blocks)
    riders = pd.concat(
        [journeys("06:00", "12:00", west=300, east=40), journeys("14:00", "20:00", north=300, east=40)]
    )
    found, before = choose(town, riders, rules={"max_extra_km_share": 0}), trips_on(town.files(), WEDNESDAY)
    assert len(found.proposals) > 1
    for proposal in found.proposals:
        after = trips_on(written(found.scope, proposal.with_all_it_needs()), WEDNESDAY)
        assert (fleet(after) <= fleet(before)).all()
        assert len(after) <= len(before)  # all trips are as long
