"""The price of an edit, from the terms that it touches, against judging the whole timetable again."""

import numpy as np
import pytest

from gtfsplan.evaluate import Evaluator
from gtfsplan.evaluate.incremental import Pricer, measure_moments
from gtfsplan.evaluate.incremental.kernel import SECONDS
from gtfsplan.optimize.search import tuning
from tests.evaluate.towns import (
    REACH_MINUTES,
    mesh,
    moved,
    random_shifts,
    random_study,
    random_town,
    rider_minutes,
    star,
)

RIDERS = ["journeys", "transfers", "journeys and transfers"]
EVERY_JOURNEY = 10_000


def pricer_of(evaluator):
    today = evaluator.study.today
    terms = evaluator.terms(today, [today], 60 * REACH_MINUTES, EVERY_JOURNEY, shaken=tuning.PASSES[0].shaken)
    return Pricer(terms, measure_moments(today, evaluator.run(today, "judge"), terms))


def quote(pricer, seconds):
    trips = np.flatnonzero(seconds)
    moments = pricer.timetable.moments[pricer.places(trips)]
    for field in ("time", "due"):
        moments[field] += np.repeat(seconds[trips], np.diff(pricer.terms.moment_start)[trips])
    return pricer.quote(trips, moments)


def changes(seed, layout, riders, edits, **options):
    """The minutes that each of some random edits adds: as quoted, and as judged."""
    rng = np.random.default_rng(seed)
    evaluator = Evaluator(random_study(rng, *random_town(rng, layout), riders, **options))
    today, pricer = evaluator.study.today, pricer_of(evaluator)
    shifts = [random_shifts(rng, today) for _ in range(edits)]
    quoted = [quote(pricer, each).added[:, SECONDS].sum() / 60 for each in shifts]
    judged = [rider_minutes(evaluator.judge(moved(today, each))) for each in shifts]
    return np.array(quoted), np.array(judged) - rider_minutes(evaluator.judge(today))


def error(quoted, judged):
    """As a share of the changes, which are themselves a small share of all minutes."""
    return np.abs(quoted - judged).sum() / np.abs(judged).sum()


@pytest.mark.parametrize(("seed", "riders"), list(enumerate(RIDERS)))
def test_on_punctual_days_a_quote_is_exact_where_riders_have_one_path(seed, riders):
    quoted, judged = changes(seed, star, riders, 5, late={}, boardings=2, simulation={"days": 2})
    assert np.abs(judged).min() > 1
    assert quoted == pytest.approx(judged, abs=0.05)


@pytest.mark.parametrize(("seed", "riders"), list(enumerate(RIDERS)))
def test_on_late_days_quotes_are_off_by_under_a_fifth_of_the_changes(seed, riders):
    assert error(*changes(seed, star, riders, 6, simulation={"days": 1000})) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("late", [{}, None], ids=["punctual", "late"])
@pytest.mark.parametrize("riders", [RIDERS[0], RIDERS[2]])
def test_where_riders_may_find_new_paths_quotes_are_off_by_under_half(riders, late):
    # Terms know only the paths that were found on a few shaken timetables, and are off by about 40%.
    days = {"days": 100 if late is None else 2}
    towns = [changes(seed, mesh, riders, 6, late=late, simulation=days) for seed in range(4)]
    assert error(*np.hstack(towns)) < 0.5


def test_quotes_change_nothing_and_accepted_ones_add_up_to_a_fresh_price():
    rng = np.random.default_rng(0)
    study = random_study(rng, *random_town(rng, mesh), RIDERS[-1], boardings=2, simulation={"days": 20})
    pricer = pricer_of(Evaluator(study))
    first = pricer.values.copy()
    for turn in range(20):
        quoted = quote(pricer, random_shifts(rng, study.today))
        if turn % 2:
            pricer.accept(quoted)
    assert not np.allclose(pricer.values, first)
    assert pricer.values == pytest.approx(Pricer(pricer.terms, pricer.timetable).values)
