"""What the search keeps up to date move by move, against working it all out afresh."""

import numpy as np
import pytest

from fixtures.town import WEDNESDAY
from gtfsplan.evaluate import Evaluator
from gtfsplan.feed import read_feed
from gtfsplan.notes import Notes
from gtfsplan.optimize.retime import Search
from gtfsplan.optimize.rules import Scope
from gtfsplan.optimize.rules.allowances import allowances
from gtfsplan.optimize.search.chain import Chain
from gtfsplan.optimize.search.neighbourhoods import find_neighbourhoods
from gtfsplan.optimize.search.state import LOST, MOVE, cost_parts, new_state
from tests.evaluate.towns import mesh, random_study, random_town


@pytest.mark.parametrize("clock_face", [True, False])
def test_after_many_moves_the_state_is_that_of_its_timetable(tmp_path, clock_face):
    rng = np.random.default_rng(int(clock_face))
    town, stops = random_town(rng, mesh, blocks=True)
    rules = {"clock_face": clock_face, "max_span_loss": 15, "min_layover": 0, "layover_share": 0}
    config = {"rules": rules, "prices": {"edit": 0.1}, "simulation": {"days": 20}}
    study = random_study(rng, town, stops, "journeys and transfers", boardings=2, aboard=1, **config)
    feed, today = read_feed(town.write(tmp_path / "gtfs.zip"), Notes()), study.today
    scope = Scope(study, feed, frozenset([WEDNESDAY]), allowances(today, study.settings.rules))
    search = Search(Evaluator(study), scope, today)
    search.prepare(search.bounds.start, 1)
    problem, chain = search.problem, Chain(search.problem, search.objective, search.bounds.start, (0,))
    for progress in (0, 0.3, 0.6, 1):
        chain.run(find_neighbourhoods(study.demand, today, search.free), 3_000_000, progress)
        state, fresh = chain.state, new_state(problem, chain.state.kept.offsets)
        for tried, kept, right in zip(state.now, state.kept, fresh.kept, strict=True):
            assert tried.tolist() == kept.tolist() == right.tolist()
        assert state.values == pytest.approx(fresh.values)
        assert state.tally[LOST] == fresh.tally[LOST]
        assert cost_parts(problem, state) == pytest.approx(cost_parts(problem, fresh))
    assert state.tally[MOVE] > 1000
    assert np.count_nonzero(state.kept.offsets) > 20
