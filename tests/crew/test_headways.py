"""New headways are taken only where the runs can work them."""

from fixtures.town import WEDNESDAY
from gtfsplan.api.revising import revised_result
from gtfsplan.optimize.choice import Choice
from gtfsplan.optimize.proposals.stored import Ranked
from tests.crew.checks import Day, broken_limits, validator_findings
from tests.crew.towns import add_run, inputs_of
from tests.optimize.headways.towns import both_ways, choose, out_of_step, quick

B_LOCKED = {"trips": [{"routes": "B", "locked": True}]}


def cut_into(trips_a_run):
    """Route A gains by going from every 25 minutes to every 30."""
    town, blocks = out_of_step(), {}
    for row in town.rows["trips"]:
        blocks.setdefault(row["block_id"], []).append(row["trip_id"])
    for block_id, trips in blocks.items():
        for at in range(0, len(trips), trips_a_run):
            add_run(town, f"{block_id}/{at}", *trips[at : at + trips_a_run])
    for row in town.rows["run_events"]:
        row |= {
            "piece_id": 1,
            "block_id": row["run_id"].partition("/")[0],
            "start_mid_trip": 2,
            "end_mid_trip": 2,
        }
    return town


def test_drivers_who_stay_on_their_blocks_work_the_new_trips(tmp_path):
    town, out = cut_into(99), tmp_path
    proposals = tuple(choose(town, rules=B_LOCKED).proposals)
    ranked = [Ranked(rank, (), each) for rank, each in enumerate(proposals, start=1)]
    inputs = inputs_of(town, config=quick(rules=B_LOCKED), demand=both_ways("A", "B", 300))
    result = revised_result(
        inputs, lambda *_: (Choice(proposals), ranked), keep_trips=False, effective=None, list_holds=False
    )
    result.write(out)
    assert "other trips" in set(result.runs["change"])
    before, after = Day(town.files(), {}, WEDNESDAY), Day(out / "gtfs.zip", {}, WEDNESDAY)
    assert broken_limits(before, after) == []
    assert not validator_findings(out / "tods.zip", out / "gtfs.zip")


def test_with_a_relief_after_each_round_trip_it_would_take_a_run_cutter():
    chosen = choose(cut_into(2), rules=B_LOCKED)
    assert chosen.headway("A") == 25
    assert any("run cutter" in note for note in chosen.notes)
