"""The step that chooses new headways, alone and within today's kilometres. Prints the tables of the manual.

python -m tests.benchmarks.headways [without_models] [without_rules]
"""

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
MODELS_OFF = {
    "All models": {},
    "No pulses": {f"{STEP}.choose.propose_pulses": ()},
    "No recovery": {f"{STEP}.fleet._recovery_minutes": 0},
}
RULES_EASED = {
    "2% more km": {"max_extra_km_share": 0.02},
    "No breaks": {"break_minutes": 0},
    "Blocks move 2 hours": {"max_block_shift": 120},
}


def without_models(_):
    """The minutes a journey that it saves before any re-timing, and its processor seconds."""
    rows = []
    for name in FEEDS:
        loaded = _loaded(name, {})
        found = [_step_alone(*loaded, answers) for answers in MODELS_OFF.values()]
        rows.append([name, *(saved for saved, _ in found), found[0][1]])
    print_table(["Feed", *MODELS_OFF, "Seconds"], with_means(rows), 2)


def without_rules(_):
    """The same minutes, with one rule eased at a time."""
    rows = [
        [name, *(_step_alone(*_loaded(name, rules), {})[0] for rules in RULES_EASED.values())]
        for name in FEEDS
    ]
    print_table(["Feed", *RULES_EASED], with_means(rows), 2)


def _loaded(name, rules):
    config = {"rules": {"max_extra_km_share": 0} | rules}
    inputs = load_inputs(feed_path(name), date=DATES[name], demand=[od_path(name)], config=config)
    evaluator = Evaluator(inputs.study(inputs.dates[0]))
    return inputs, evaluator, evaluator.judge(evaluator.study.today)


def _step_alone(inputs, evaluator, before, answers):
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
    return before.journey_minutes - evaluator.judge(changed(today, found.proposals)).journey_minutes, seconds


if __name__ == "__main__":
    outside.run_parts(without_models, without_rules)
