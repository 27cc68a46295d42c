"""A made-up town whose layovers and connections can be worked out by hand."""

import json

from fixtures.town import Town
from fixtures.written import read_stop_times
from gtfsplan import Scenario

QUICK = {"simulation": {"days": 20}, "search": {"effort": 0.05}}


def crossing(*, blocks=True, hub="Hub", name="B"):
    """A leaves West each half hour from 07:00 to 09:00, passes the hub after 5 minutes, and turns in 5.

    B leaves the hub at :02 and :32, and so has just gone when A comes. C is on its own, six days a week.
    """
    town = Town().stops(
        west=(-3000, 0), east=(3000, 0), north=(0, 4000), far=(9000, 9000), farther=(9000, 12000)
    )
    town.stop("hub", 0, 0, name=hub).route("B", name=name)
    town.shuttle("A", "west hub east", "07:00", "09:00", every=30, run=5, layover=5, blocks=blocks)
    town.shuttle("B", "hub north", "07:02", "09:02", every=30, run=10, layover=5, blocks=blocks)
    town.service("daily", "mon tue wed thu fri sat")
    town.shuttle(
        "C", "far farther", "07:00", "08:00", every=60, run=10, layover=20, service="daily", blocks=blocks
    )
    return town


def riders(folder):
    path = folder / "od.csv"
    path.write_text("origin,destination,riders\nwest,north,100\nwest,east,20\nfar,farther,5\n")
    return path


def minutes_moved(before, after):
    """For each trip that differs, how much later it leaves each stop."""
    old, new = (read_stop_times(feed).set_index(["trip_id", "stop_sequence"]) for feed in (before, after))
    assert sorted(old.index) == sorted(new.index)
    moved = (new["departure"] - old["departure"]).sort_index().groupby("trip_id").agg(tuple)
    return {trip: minutes for trip, minutes in moved.items() if any(minutes)}


def write_plan(feed, folder):
    """Proposal 1 runs all of B 4 minutes later. Proposal 2 needs it, and runs C's first trip 2 later."""
    Scenario(feed, config=QUICK, keep_trips=True).shift("B", 4).shift(
        "C", 2, between=("07:00", "07:00")
    ).result().write(folder)
    stored = json.loads((folder / "proposals.json").read_text())
    stored["days"][0]["proposals"][1]["needs"] = [1]
    (folder / "proposals.json").write_text(json.dumps(stored))
    return folder
