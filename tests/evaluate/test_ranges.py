"""A range covers the luck of the days, and widens for whatever was assumed."""

from dataclasses import replace

import numpy as np
import pytest

from gtfsplan.evaluate import Evaluator, gain
from gtfsplan.evaluate.ranges import find_ranges
from tests.simulate.studies import crossroads, flow, journey, shifted, study_of

PUNCTUAL = {"assumed_drift_seconds": 0, "assumed_variance_minutes2": 0, "assumed_start_delay_seconds": 0}
JOURNEYS = [journey("west", "north", 10, "06:50", "07:00"), journey("south", "east", 30, "07:00", "07:10")]


def ranges(study, minutes=-5, **assumed):
    """A reaches the hub at 07:10, and B passes it at 07:20 until it is moved."""
    study = replace(study, demand=replace(study.demand, **assumed))
    return find_ranges(Evaluator(study), shifted(study.today, "B-1", minutes))


def study(flows=(), **options):
    town = crossroads()
    town.trip("A", "west hub", "07:00", run=10)
    town.trips("B", "south hub north", "07:10", "07:40", every=30, run=10)
    town.trip("C", "south east", "07:10", run=10)
    return study_of(town, flows, **{"delays": PUNCTUAL, "simulation": {"days": 3}} | options)


def test_with_known_riders_on_punctual_days_a_saving_is_certain():
    found = ranges(study(journeys=JOURNEYS), loads_assumed=False)
    assert found.rider_minutes == found.transfer_minutes == pytest.approx([50] * 3)
    assert found.journey_minutes == pytest.approx([50 / 40] * 3)
    assert found.other_riders == ()


def test_estimated_journeys_widen_every_range_and_an_assumed_number_of_them_all_but_a_journeys():
    known = study(journeys=JOURNEYS)
    pattern, level = (ranges(known, journeys_assumed=True, loads_assumed=each) for each in (False, True))
    for saving in pattern[:4]:
        assert 0 < saving.low < 0.7 * saving.mean < 1.3 * saving.mean < saving.high
    mean, low, high = pattern.rider_minutes
    assert (mean, level.rider_minutes) == (pytest.approx(50), pytest.approx((mean, low / 2, high * 2)))
    assert level.journey_minutes == pattern.journey_minutes
    assert len({each.cost_saved for each in pattern.other_riders}) == 5


def test_beside_counted_transfers_only_the_assumed_riders_part_is_in_doubt():
    # One rider wants B-1 within 15 minutes of its time, and pays twice their distance from the nearest.
    counted = study([flow("A", "B", 10)], boardings={("B-1", "south"): 1})
    theirs = (10**2 + 2 * 17.5**2 - 15**2) / 30 - 15
    assert ranges(counted, loads_assumed=False).rider_minutes == pytest.approx([50 - theirs] * 3)
    found = ranges(counted, loads_assumed=True)
    assert found.rider_minutes == pytest.approx((50 - theirs, 50 - 2 * theirs, 50 - theirs / 2))
    assert found.cost == pytest.approx(0.2 * np.array(found.rider_minutes))
    assert found.transfer_minutes == pytest.approx([50] * 3)


def test_assumed_lateness_widens_a_range_beyond_the_luck_of_the_days():
    late = study([flow("A", "B", 10)], delays={}, simulation={"days": 4000})
    evaluator, tighter = Evaluator(late), shifted(late.today, "B-1", -7)
    luck = gain(evaluator.judge(late.today), evaluator.judge(tighter))
    found = find_ranges(evaluator, tighter).cost
    assert found.mean == luck.mean
    assert found.low < luck.low < luck.high < found.high
