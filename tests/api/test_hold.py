import json
import logging
from itertools import islice

import pandas as pd
import pytest

import gtfsplan
from gtfsplan.api.hold import _ControlRoom
from gtfsplan.cli import main
from gtfsplan.errors import KEY_VARIABLE, InputError
from gtfsplan.realtime.live import watching
from gtfsplan.realtime.live.server import Server
from gtfsplan.settings import Settings
from gtfsplan.settings.holding import HoldingSettings
from tests.realtime.loopback import serving
from tests.realtime.made_up import at, snapshot, stop, tar, update
from tests.simulate.studies import crossroads

DEMAND = pd.DataFrame({"from_route_id": "A", "to_route_id": "B", "passengers": [20], "min_transfer_time": 60})
KEY = "made-up-key-123"
EXACT = {"assumed_variance_minutes2": 0}


def town():
    """At 07:10 and at 24:10, A brings 10 riders for B two minutes later. The next B is half an hour on."""
    made = crossroads().stops(near=(-1500, 0))
    for hour in "07", "24":
        made.trip("A", "west near hub", f"{hour}:00", run=5)
        made.trips("B", "south hub north", f"{hour}:02", f"{hour}:32", every=30, run=10)
    return made


@pytest.fixture(scope="module")
def feed(tmp_path_factory):
    return town().write(tmp_path_factory.mktemp("live") / "gtfs.zip")


@pytest.fixture(scope="module")
def room(feed):
    return _ControlRoom(feed, (), DEMAND, Settings(delays=EXACT), None)


@pytest.fixture(scope="module")
def through_office(tmp_path_factory):
    """A goes on beyond the hub."""
    made = crossroads().stops(near=(-1500, 0))
    made.trip("A", "west near hub east", "07:00", run=5)
    made.trips("B", "south hub north", "07:02", "07:32", every=30, run=10)
    feed = made.write(tmp_path_factory.mktemp("through") / "gtfs.zip")
    return _ControlRoom(feed, (), DEMAND, Settings(delays=EXACT), None)


def feeder(minutes, trip="A-1", **fields):
    return update(trip, stop(3, arrival=round(60 * minutes)), **fields)


def at_the_hub(*feeders, now="07:11", trip="B-1"):
    return snapshot(now, update(trip, stop(2, departure=0)), *feeders)


def advise(room, data):
    return room.advise(room.decoder.decode(data))


def test_a_hold_says_until_when_for_whom_and_what_it_saves(room):
    [row] = advise(room, at_the_hub(feeder(3))).vehicles.to_dict("records")
    assert (row["decision"], row["hold_until"], row["for_routes"]) == ("hold", "07:14:00", "route A")
    study = room._inputs.study(room._inputs.dates[0])
    hub = study.today.first[study.today.trips["trip_id"].tolist().index("B-1")] + 1
    delayed = study.demand.aboard[hub] + study.demand.boardings[hub] + 0.667 / 0.2
    assert row["rider_minutes_saved"] == pytest.approx(10 * 28 - 2 * delayed, abs=0.05)


@pytest.mark.parametrize(
    ("feeders", "reason"),
    [
        ([feeder(0)], "Feeders are in time."),
        ([feeder(25)], "Waiting for route A costs too much."),
        ([], "No live data for route A."),
        ([feeder(3, heard="07:08")], "The live data for route A is stale."),
        ([feeder(3, schedule_relationship="CANCELED")], "The call of route A is cancelled."),
    ],
)
def test_go_comes_with_its_reason(room, feeders, reason):
    assert advise(room, at_the_hub(*feeders)).vehicles[["decision", "reason"]].to_numpy().tolist() == [
        ["go", reason]
    ]


NO_DATA = {"schedule_relationship": "NO_DATA"}


@pytest.mark.parametrize(
    "stops",
    [
        [stop(2, arrival=180), stop(3, arrival={}, departure={})],
        [stop(2, arrival=180), stop(3)],
        [stop(2, arrival=180), stop(3, arrival={"time": 0})],
        [stop(3, **NO_DATA), stop(4, arrival=1200)],
        [stop(1, **NO_DATA), stop(4, arrival=0)],
        [stop(4, arrival=1200)],
        [stop(2, arrival=180), stop(3, arrival=-9999)],
        [stop(3, arrival=2**31 - 1)],
        [stop(2, arrival=0), stop(3, arrival=0), stop(4, arrival=0)],
    ],
)
@pytest.mark.parametrize(("now", "late"), [("07:11", 0), ("07:21", 600)])
def test_a_delay_that_is_unknown_at_the_hub_is_not_taken_from_another_stop(through_office, stops, now, late):
    data = snapshot(now, update("B-1", stop(2, departure=late), vehicle="7"), update("A-1", *stops))
    assert advise(through_office, data).vehicles["reason"].tolist() == ["No live data for route A."]


def test_only_vehicles_that_are_about_to_leave_are_advised(room):
    assert advise(room, at_the_hub(feeder(3), now="07:00")).vehicles.empty
    assert advise(room, snapshot("07:12", update("B-1", stop(3, arrival=0)), feeder(3))).vehicles.empty
    [reason] = advise(room, snapshot("07:11", feeder(3))).vehicles["reason"]
    assert reason == "No live data for this vehicle."


def test_a_vehicle_waits_for_riders_who_are_still_walking_from_a_feeder_that_has_gone_on(tmp_path):
    made = crossroads()
    made.trip("A", "west hub east", "07:00", run=10)
    made.trips("B", "south hub north", "07:02", "07:32", every=30, run=10)
    data = at_the_hub(feeder(1.5), now="07:12")
    advice = gtfsplan.hold(made.write(tmp_path / "gtfs.zip"), data, demand=DEMAND)
    assert advice.vehicles["hold_until"].tolist() == ["07:12:30"]


def test_after_midnight_the_trips_are_yesterdays(room):
    advice = advise(room, at_the_hub(feeder(3, "A-2"), now="24:11", trip="B-3"))
    assert advice.time.isoformat() == "2026-03-12T00:11:00+01:00"
    assert advice.vehicles[["service_date", "hold_until"]].to_numpy().tolist() == [["2026-03-11", "24:14:00"]]


@pytest.mark.parametrize(
    ("data", "problem"),
    [
        (snapshot(0, feeder(3)), "does not say what time"),
        (snapshot(2**62, feeder(3)), "does not say what time"),
        (snapshot(at("07:11") + 400 * 86400), "no service around"),
        (snapshot("07:11", feeder(3, "unknown")), "another version"),
    ],
)
def test_a_snapshot_that_is_of_no_use_lets_every_vehicle_go(room, data, problem):
    advice = advise(room, data)
    assert problem in advice.problem
    assert advice.vehicles.empty


def test_an_unsure_forecast_lengthens_the_deadline_and_max_hold_cuts_it(feed):
    unsure, cut = (
        gtfsplan.hold(feed, at_the_hub(feeder(3)), demand=DEMAND, max_hold=limit).vehicles["hold_until"][0]
        for limit in (None, 2.5)
    )
    assert unsure > "07:15:00"
    assert cut == "07:14:30"


def test_a_timed_transfer_is_kept_even_at_a_loss(tmp_path):
    feed = town().transfer("hub", "hub", 1, walk=1).write(tmp_path / "gtfs.zip")
    advice = gtfsplan.hold(
        feed, at_the_hub(feeder(3)), demand=DEMAND.assign(passengers=0.2), config={"delays": EXACT}
    )
    [row] = advice.vehicles.itertuples()
    assert (row.decision, row.hold_until) == ("hold", "07:14:00")
    assert row.rider_minutes_saved < 0


def test_the_command_replays_an_archive_past_a_corrupt_snapshot(feed, tmp_path, capsys):
    archive, demand = tmp_path / "day.tar", tmp_path / "demand.csv"
    archive.write_bytes(tar({"1.pb": at_the_hub(feeder(3)), "2.pb": b"oops", "3.pb": at_the_hub(feeder(0))}))
    DEMAND.to_csv(demand, index=False)

    def run(*flags):
        with pytest.raises(SystemExit) as ended:
            main(["hold", str(feed), "--live", str(archive), "--demand", str(demand), *flags])
        return ended.value.code, capsys.readouterr()

    code, printed = run("--watch", "--json")
    answers = [json.loads(line) for line in printed.out.splitlines()]
    assert [[row["decision"] for row in answer["vehicles"]] for answer in answers] == [["hold"], [], ["go"]]
    assert (code, "2.pb" in answers[1]["problem"]) == (0, True)
    words = run("--watch")[1].out
    assert (
        words.index("HOLD B to North at Hub") < words.index("Let every vehicle go") < words.index("B (07:12)")
    )
    code, printed = run()
    assert (code, "--watch" in printed.err) == (2, True)


@pytest.mark.parametrize(
    ("name", "cause"), [("absent.pb", "does not exist"), ("gtfs.zip", "holds no GTFS-realtime")]
)
def test_a_path_without_a_snapshot_is_refused(feed, name, cause):
    with pytest.raises(InputError, match=cause):
        gtfsplan.hold(feed, feed.with_name(name))


@pytest.fixture
def agency(monkeypatch):
    with serving(monkeypatch) as server:
        yield server


class Clock:
    """Stands in for the time module: sleeping takes no time, but is counted."""

    def __init__(self):
        self.pauses = []
        self.sleep = self.pauses.append
        self.now = at("07:11:10")

    def time(self):
        return self.now

    def monotonic(self):
        return sum(self.pauses)


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(watching, "time", made := Clock())
    return made


def test_watching_outlasts_a_server_that_stalls_errs_and_sends_garbage(feed, agency, clock):
    first, second = at_the_hub(feeder(3)), at_the_hub(feeder(0), now="07:11:30")
    agency.script += [
        (200, {"ETag": '"1"'}, first),
        (None, {}, b""),
        (503, {"Retry-After": "200"}, b""),
        (200, {"ETag": '"2"'}, b"<html>Down for maintenance</html>"),
        (200, {"Content-Length": "9999"}, first[:20]),
        (200, {}, [b"x"] * 100),
        (200, {}, second),
    ]
    config = {"holding": {"timeout_seconds": 1}}
    advice = list(islice(gtfsplan.watch_holds(feed, agency.url, demand=DEMAND, config=config), 7))
    assert [each.vehicles["decision"].tolist() for each in advice] == [["hold"], *[[]] * 5, ["go"]]
    causes = ["within 1 s", "HTTP 503", "not one whole", "could not be read", "within 1 s"]
    assert [cause in each.problem for cause, each in zip(causes, advice[1:6], strict=True)] == [True] * 5
    assert clock.pauses == [30, 60, 200, 240, 300, 300]
    assert [headers["If-None-Match"] for _, headers in agency.asked] == [None, '"1"', *[None] * 5]


@pytest.mark.parametrize(
    ("age", "problem"),
    [(0, ""), (90, ""), (-90, ""), (91, "is stale"), (10**7, "is stale"), (-91, "ahead of")],
)
def test_a_snapshot_from_a_url_must_be_current(feed, agency, clock, age, problem):
    agency.script.append((200, {}, at_the_hub(feeder(3))))
    clock.now = at("07:11") + age
    once, watched = (
        gtfsplan.hold(feed, agency.url, demand=DEMAND),
        gtfsplan.watch_holds(feed, agency.url, demand=DEMAND),
    )
    for advice in once, next(watched):
        assert advice.vehicles["decision"].tolist() == ([] if problem else ["hold"])
        assert problem in advice.problem


NOON = {"Date": "Wed, 11 Mar 2026 12:00:00 GMT"}


@pytest.mark.parametrize(
    ("headers", "pause"),
    [
        ({"Retry-After": "3600"}, 3600),
        ({"Retry-After": "Wed, 11 Mar 2026 12:20:00 GMT", **NOON}, 1200),
        ({"Retry-After": "Wednesday, 11-Mar-26 12:20:00 GMT", **NOON}, 1200),
        ({"Retry-After": "Wed Mar 11 12:20:00 2026", **NOON}, 1200),
        ({"Retry-After": "Wed, 11 Mar 2026 11:00:00 GMT", **NOON}, 60),
        ({"Retry-After": "Fri, 31 Dec 9999 23:59:59 GMT"}, 86_400),
        ({"Retry-After": "9" * 400}, 86_400),
        ({"Retry-After": "soon"}, 60),
    ],
)
def test_watching_rests_as_long_as_the_server_asks(room, agency, clock, headers, pause):
    agency.script.append((429, headers, b""))
    news = list(islice(watching.watch_snapshots(agency.url, room.decoder, HoldingSettings()), 2))
    assert ("HTTP 429" in news[0], clock.pauses) == (True, [pause])


def test_a_server_that_has_nothing_new_goes_stale(room, agency, clock):
    stamp = "Wed, 11 Mar 2026 06:11:00 GMT"
    same = (200, {"Last-Modified": stamp}, at_the_hub(feeder(3)))
    agency.script += [same, (304, {}, b""), same, (304, {}, b""), (304, {}, b"")]
    fresh, stale = islice(watching.watch_snapshots(agency.url, room.decoder, HoldingSettings()), 2)
    assert fresh.time == at("07:11")
    assert "nothing new for 120 s" in stale
    assert agency.asked[1][1]["If-Modified-Since"] == stamp


def test_a_file_is_read_again_as_it_is_rewritten(room, tmp_path, clock):
    path = tmp_path / "latest.pb"
    path.write_bytes(at_the_hub())
    news = watching.watch_snapshots(path, room.decoder, HoldingSettings())
    assert next(news).time == at("07:11")
    path.unlink()
    assert "latest.pb" in next(news)
    path.write_bytes(at_the_hub(now="07:12"))
    assert next(news).time == at("07:12")


@pytest.mark.parametrize("query", ["", "?token={key}"])
@pytest.mark.parametrize(("status", "fix"), [(403, KEY_VARIABLE), (302, "give the URL")])
def test_the_key_reaches_that_one_address_and_no_message_or_log(
    agency, monkeypatch, caplog, query, status, fix
):
    monkeypatch.setenv(KEY_VARIABLE, KEY)
    agency.script.append((status, {"Location": f"{agency.url}/elsewhere"}, KEY.encode()))
    with caplog.at_level(logging.DEBUG), pytest.raises(InputError, match=fix) as raised:
        Server(agency.url + query, HoldingSettings()).fetch()
    [(path, headers)] = agency.asked
    assert (path, headers["x-api-key"]) == ((f"/updates?token={KEY}", None) if query else ("/updates", KEY))
    assert KEY not in str(raised.value) + caplog.text
