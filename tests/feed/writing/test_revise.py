import datetime as dt

import pytest

from fixtures.town import SATURDAY, WEDNESDAY, seconds
from gtfsplan.feed import NewTrip, Revision, Times, Window, revise, revised_ids
from gtfsplan.notes import Notes
from tests.feed.feeds import lines, load, times, village

ONE_DAY = frozenset([WEDNESDAY])


@pytest.fixture(scope="module")
def feed():
    return load(village().add("feed_info", feed_publisher_name="Testville", feed_version="spring"))


def window(start, end, minutes, *, exact=False):
    return Window(seconds(start), seconds(end), minutes * 60, exact)


def test_a_revision_that_changes_nothing_gives_the_same_feed(feed):
    assert revise(feed, Revision(ONE_DAY, {"A-1": times(feed, "A-1")}, blocks={"B-1": "b"})) is feed
    assert revise(feed, Revision(frozenset([SATURDAY]), removed=frozenset(["A-1"]))) is feed


def test_the_version_follows_from_the_change_and_does_not_pile_up(feed):
    def moved(feed, minutes):
        return revise(feed, Revision(retimed={"A-1": times(feed, "A-1", minutes)}))

    once = moved(feed, 1)
    versions = [one.table("feed_info")["feed_version"][0] for one in (once, moved(feed, 1), moved(once, 1))]
    assert versions[0] == versions[1] != versions[2]
    assert {version[:-8] for version in versions} == {"spring+gtfsplan."}


def test_blank_times_stay_blank_unless_the_stop_gains_slack():
    town = village()
    for row, call in enumerate(town.rows["stop_times"]):
        call.update(
            {"arrival_time": "", "departure_time": "", "timepoint": 0} if row in {1, 4} else {"timepoint": 1}
        )
    town.rows["stop_times"][2]["departure_time"] = ""
    feed = load(town)
    retimed = {"A-1": times(feed, "A-1", 1), "A-2": times(feed, "A-2", slack={1: 2})}
    assert lines(revise(feed, Revision(retimed=retimed)), "stop_times")[1:7] == [
        "A-1,07:01:00,07:01:00,west,1,1",
        "A-1,,,hub,2,0",
        "A-1,07:21:00,,east,3,1",
        "A-2,08:00:00,08:00:00,west,1,1",
        "A-2,08:05:00,08:07:00,hub,2,1",
        "A-2,08:22:00,08:22:00,east,3,1",
    ]


def test_a_split_leaves_the_id_to_the_unchanged_copy_and_writes_a_tidy_calendar(feed):
    may = frozenset(date for date in feed.calendar.dates if date.month == 5) - {dt.date(2026, 5, 14)}
    revision = Revision(may, {"B-1": times(feed, "B-1", 2)}, blocks={"B-1": "c"})
    revised = revise(feed, revision)
    assert revised_ids(feed, revision) == [{"B-1": "B-1_20260501"}]
    trips = revised.trips.set_index("trip_id")
    assert trips.loc[["B-1", "B-1_20260501"], ["start", "block_id"]].to_numpy().tolist() == [
        [26_100, "b"],
        [26_220, "c"],
    ]
    old, new = trips["service_id"][["B-1", "B-1_20260501"]]
    assert {f"{old},1,1,1,1,1,0,0,20260302,20260514", f"{new},1,1,1,1,1,0,0,20260501,20260529"} < set(
        lines(revised, "calendar")
    )
    assert f"{new},20260514,2" in lines(revised, "calendar_dates")


def test_a_trip_that_runs_only_on_the_changed_dates_keeps_its_id_and_service(feed):
    revised = revise(feed, Revision(frozenset(feed.calendar.dates), {"B-1": times(feed, "B-1", 2)}))
    assert {name for name, data in revised.files.items() if data != feed.files.get(name)} == {
        "stop_times.txt",
        "feed_info.txt",
    }
    assert times(revised, "B-1") == times(feed, "B-1", 2)


def test_a_split_keeps_a_calendar_that_has_no_end():
    feed = load(village(end="99991231"))
    revised = revise(feed, Revision(ONE_DAY, removed=frozenset(["A-1"])))
    assert lines(revised, "calendar")[-1].endswith(",1,1,1,1,1,0,0,20260302,99991231")
    assert [line[-11:] for line in lines(revised, "calendar_dates")[1:]] == [",20260311,2"]


def test_new_ids_avoid_trips_and_dangling_rows():
    town = village().frequency("extra", "06:00", "07:00", every=10)
    town.trip("A", "west hub", "12:00", 5, trip_id="A-1_20260311")
    feed = load(town)
    new = NewTrip("A-1", times(feed, "A-1", 30), "c")
    revision = Revision(ONE_DAY, {"A-1": times(feed, "A-1", 1)}, added={"extra": new, "B-1": new})
    assert revised_ids(feed, revision) == [{"A-1": "A-1_20260311_2", "extra": "extra_2", "B-1": "B-1_2"}]


def test_moved_windows_keep_their_other_fields_and_the_template_keeps_its_start():
    town = village().frequency("A-1", "09:00", "10:00", every=30).frequency("A-1", "06:00", "09:00", every=20)
    town.rows["frequencies"][0].update(exact_times="", remark="late")
    feed = load(town)
    windows = window("06:02", "09:02", 20), window("09:02", "10:02", 30)
    revised = revise(feed, Revision(retimed={"A-1": times(feed, "A-1", 2, {1: 1})}, windows={"A-1": windows}))
    assert lines(revised, "frequencies")[1:] == [
        "A-1,09:02:00,10:02:00,1800,,late",
        "A-1,06:02:00,09:02:00,1200,0,",
    ]
    assert lines(revised, "stop_times")[1:3] == [
        "A-1,07:00:00,07:00:00,west,1",
        "A-1,07:10:00,07:11:00,hub,2",
    ]


def test_windows_may_be_more_or_fewer_and_become_exact():
    town = village()
    for trip_id, start in ("A-1", 6), ("B-1", 6), ("B-1", 7):
        town.add(
            "frequencies",
            trip_id=trip_id,
            start_time=f"{start}:00:00",
            end_time=f"{start + 1}:00:00",
            headway_secs=600,
        )
    windows = {
        "A-1": (window("06:00", "06:30", 15), window("06:30", "07:01", 30, exact=True)),
        "B-1": (window("06:00", "08:00", 12),),
    }
    assert lines(revise(load(town), Revision(windows=windows)), "frequencies") == [
        "trip_id,start_time,end_time,headway_secs,exact_times",
        "A-1,6:00:00,06:30:00,900,",
        "B-1,6:00:00,08:00:00,720,",
        "A-1,06:30:00,07:01:00,1800,1",
    ]


def test_translations_and_attributions_follow_their_trips():
    town, notes = village(), Notes()
    for trip_id in "A-1", "A-2":
        town.add("attributions", attribution_id=f"by-{trip_id}", trip_id=trip_id)
        town.add("translations", table_name="attributions", record_id=f"by-{trip_id}")
        town.add("translations", table_name="stop_times", record_id=trip_id)
        town.add("board_alight", trip_id=trip_id, boardings=3)
    feed = load(town.add("translations", table_name="stops", record_id="A-2"))
    revision = Revision(
        added={"new": NewTrip("A-1", times(feed, "A-1", 30), "a")}, removed=frozenset(["A-2"])
    )
    revised = revise(feed, revision, notes=notes)
    assert lines(revised, "attributions")[1:] == ["by-A-1,A-1", "by-A-1_new,new"]
    assert lines(revised, "translations")[1:] == [
        "attributions,by-A-1",
        "stop_times,A-1",
        "stops,A-2",
        "stop_times,new",
        "attributions,by-A-1_new",
    ]
    assert revised.files["board_alight.txt"] == feed.files["board_alight.txt"]
    assert [text.startswith("board_alight.txt") and "1 row" in text for text in notes.warnings] == [True]


def test_a_link_to_the_next_service_day_survives_a_split():
    town = village()
    late = town.trip("A", "east west", "30:30", 20)
    feed = load(town.transfer("west", "west", 4, from_trip_id=late, to_trip_id="A-1"))
    revised = revise(feed, Revision(ONE_DAY, {late: times(feed, late, 1), "A-1": times(feed, "A-1", 1)}))
    assert revised.transfers[["from_trip_id", "to_trip_id"]].to_numpy().tolist() == [
        ["A-3", "A-1"],
        ["A-3", "A-1_20260311"],
        ["A-3_20260311", "A-1"],
    ]


def test_an_in_seat_transfer_goes_when_its_trips_no_longer_share_a_vehicle():
    feed, notes = load(village().transfer("", "", 4, from_trip_id="A-1", to_trip_id="A-2")), Notes()
    assert revise(feed, Revision(blocks={"A-2": "c"}), notes=notes).transfers.empty
    assert "1 row of type 4 or 5" in notes.warnings[0]
    assert len(revise(feed, Revision(blocks={"A-1": "c", "A-2": "c"})).transfers) == 1


@pytest.mark.parametrize(
    ("revisions", "message"),
    [
        ([Revision(removed=frozenset(["Z"]))], "which the feed lacks"),
        ([Revision(retimed={"B-1": Times((0,), (0,))})], "has 2 calls"),
        ([Revision(retimed={"B-1": Times((0, 50), (60, 60))})], "run backwards"),
        ([Revision(retimed={"B-1": Times((-60, 60), (0, 60))})], "before 00:00:00"),
        ([Revision(windows={"B-1": (window(0, 60, 5), window(30, 90, 5))})], "overlap"),
        ([Revision(ONE_DAY, blocks={"B-1": "c"})] * 2, "no date may be in two"),
    ],
)
def test_a_revision_that_would_spoil_the_feed_is_refused(feed, revisions, message):
    with pytest.raises(ValueError, match=message):
        revise(feed, *revisions)


def test_a_faulty_trip_cannot_be_retimed():
    town = village()
    town.rows["stop_times"][1]["stop_sequence"] = 1
    feed = load(town)
    with pytest.raises(ValueError, match="has a fault"):
        revise(feed, Revision(retimed={"A-1": times(feed, "A-1", 1)}))
