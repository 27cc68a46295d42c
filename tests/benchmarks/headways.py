"""What the published models add to new headways, within today's kilometres."""

import time
from contextlib import ExitStack
from unittest.mock import patch

from gtfsplan.api.inputs import load_inputs
from gtfsplan.evaluate import Evaluator
from gtfsplan.feed import day_type
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.headways import choose_headways
from gtfsplan.optimize.proposals.proposal import changed
from gtfsplan.optimize.rules import Scope, allowances
from tests.benchmarks import outside
from tests.benchmarks.outside import DATES, feed_path, od_path, print_table, with_means

FEEDS = [name for name in DATES if od_path(name).exists()]
STEP = "gtfsplan.optimize.headways"
WITHOUT = {
    "All models": {},
    "No pulses": {f"{STEP}.choose.propose_pulses": ()},
    "No recovery": {f"{STEP}.fleet._recovery_minutes": 0},
}


def without_models(_):
    """The minutes a journey that the step saves before any re-timing, and its processor seconds."""
    rows = []
    for name in FEEDS:
        config = {"rules": {"max_extra_km_share": 0}}
        inputs = load_inputs(feed_path(name), date=DATES[name], demand=[od_path(name)], config=config)
        evaluator = Evaluator(inputs.study(inputs.dates[0]))
        found = [_step_alone(inputs, evaluator, answers) for answers in WITHOUT.values()]
        rows.append([name, *(saved for saved, _ in found), found[0][1]])
    print_table(["Feed", *WITHOUT, "Seconds"], with_means(rows), 2)


def _step_alone(inputs, evaluator, answers):
    study, today = evaluator.study, evaluator.study.today
    scope = Scope(
        study, inputs.feed, day_type(inputs.feed, today.date), allowances(today, study.settings.rules)
    )
    with ExitStack() as patches:
        for function, answer in answers.items():
            patches.enter_context(patch(function, return_value=answer))
        began = time.process_time()
        found = choose_headways(
            evaluator, scope, today, [], most=None, deadline=Deadline(), notes=inputs.notes
        )
        seconds = time.process_time() - began
    before, after = (evaluator.judge(each) for each in (today, changed(today, found.proposals)))
    return before.journey_minutes - after.journey_minutes, seconds


if __name__ == "__main__":
    outside.run_parts(without_models)
