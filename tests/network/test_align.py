"""Hand-made revisions, laid beside today's timetable and judged."""

from dataclasses import replace

from gtfsplan.network.align import align
from gtfsplan.notes import Notes
from tests.simulate.studies import crossroads, flow, network_of, outcome_of, study_of


def town(way="south hub north", run=10, first="07:03", last="08:03", route="B", **options):
    made = crossroads().stops(bay=(40, 0), aside=(900, 1500), beyond=(0, -5000)).route(route, name="B")
    made.trips("A", "west hub", "07:00", "08:00", every=30, run=10)
    made.trips(route, way, first, last, every=30, run=run, **options)
    for row in made.rows["trips"]:
        row["block_id"] = row["trip_id"]
    return made


def judged(revised):
    """The aligned timetables, what changes in minutes a day, and the notes."""
    trips = ("B-1", "B-2", "B-3")
    late, boardings = {(trip, "hub"): 1 for trip in trips}, {(trip, "south"): 2 for trip in trips}
    study, notes = (
        study_of(town(), [flow("A", "B", 6, walk=1)], late=late, boardings=boardings, aboard=5),
        Notes(),
    )
    aligned = align(study.today, network_of(revised), notes)
    before, after = (outcome_of(replace(study, today=aligned.today), each) for each in aligned[:2])
    change = (after.minutes - before.minutes).mean().round(2)
    return aligned, change[change != 0].to_dict(), notes


def test_the_same_timetable_under_other_ids_changes_nothing():
    revised = town(route="b2", direction=1)
    for table in ("stops", "stop_times"):
        for row in revised.rows[table]:
            row["stop_id"] = "new-" + row["stop_id"]
    aligned, change, _ = judged(revised)
    assert change == {}
    assert aligned.revised_ids == {f"B-{number}": f"b2-{number}" for number in (1, 2, 3)}


def test_trips_under_new_ids_are_paired_in_order_even_when_nearer_a_neighbour():
    aligned, change, _ = judged(town(route="b2", first="07:23", last="08:23"))
    assert aligned.revised.column("source").tolist() == list(range(6))
    assert change["transferring"] == 6 * 20


def test_an_added_trip_is_like_its_nearest_and_shares_the_lines_riders():
    aligned, change, _ = judged(town(last="08:33"))
    assert aligned.revised.trips[["trip_id", "source"]].to_numpy().tolist()[-2:] == [["B-3", 5], ["B-4", 5]]
    assert (change["vehicle"], change.get("riding")) == (21, None)


def test_riders_follow_a_route_to_another_bay():
    _, change, notes = judged(town("south bay north"))
    assert change == {}
    assert "1 other stop within 200 m" in notes.assumptions[0]


def test_a_detour_takes_its_scheduled_time_and_carries_those_aboard_further():
    _, change, notes = judged(town("south hub aside north", run=[10, 7, 7]))
    assert change == {"vehicle": 3 * 4, "riding": 3 * 5 * 4}
    assert "3 trips" in notes.assumptions[0]


def test_extending_a_line_at_its_start_does_not_strand_its_riders():
    _, change, _ = judged(town("beyond south hub north", run=[2, 10, 10], first="07:01", last="08:01"))
    assert change["vehicle"] == round(3 * (2 + 1 * 2 / 10), 2)  # with its share of the next leg's delay
    assert abs(change["origin_waiting"]) < 6 * 2


def test_extending_a_line_at_its_end_carries_nobody_further():
    assert judged(town("south hub north aside beyond"))[1] == {"vehicle": 3 * 20}


def test_skipping_the_hub_strands_those_who_change_there():
    _, change, _ = judged(town("south north", run=17))
    assert (change["transferring"], change["vehicle"]) == (6 * (90 - 3), 3 * -4)


def test_a_new_route_costs_its_vehicles_and_takes_no_riders():
    revised = town()
    revised.trip("N", "south hub east", "07:20", run=10)
    aligned, change, notes = judged(revised)
    assert change == {"vehicle": 21}
    assert aligned.today.routes["name"].tolist()[-1] == "N"
    assert "1 route (N)" in notes.warnings[0]
