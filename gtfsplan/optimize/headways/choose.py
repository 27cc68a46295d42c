"""Try new headways, and keep those that the simulator prefers to the best plan with today's trips."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import islice

import numpy as np
import pandas as pd

from gtfsplan.errors import RuleConflictError
from gtfsplan.network import Network
from gtfsplan.notes import Notes, counted, log
from gtfsplan.optimize.headways.appraisal import Appraiser
from gtfsplan.optimize.headways.draft import Change
from gtfsplan.optimize.headways.ground import Ground, lay_ground
from gtfsplan.optimize.headways.options import find_options
from gtfsplan.optimize.headways.proposals import Pulse, propose
from gtfsplan.optimize.headways.pulsing import on_pulse, spells
from gtfsplan.optimize.headways.selection import Sketch, adopt_best
from gtfsplan.optimize.headways.table import headways_table
from gtfsplan.optimize.headways.verdicts import Jury
from gtfsplan.optimize.retime import retime
from gtfsplan.optimize.rules import Scope

_REFINING_EFFORT = 0.3
_TRIPS_APPRAISED, _MOST_ROUNDS = 6000, 3
_CALLS_PULSED, _MOST_SPELLS = 400_000, 12


def choose_headways(
    scope: Scope,
    start: Network,
    retimed: Network,
    *,
    notes: Notes,
    effort: float = 1,
    seconds: float | None = None,
) -> tuple[Network, pd.DataFrame | None]:
    """A timetable with new headways, and the rows of headways.csv; or `retimed` and None, if none is better.

    Args:
        scope: What may change, and on which dates.
        start: Today's timetable, perhaps with corrected running times.
        retimed: The best plan with the trips of `start`.
        notes: Takes what the planner should know.
        effort: As for the trip-level search, which refines the new timetable.
        seconds: The longest that it may take over that.
    """
    if scope.study.demand.flows.empty or scope.allowed.locked.all():
        return retimed, None
    log.info("Trying new headways")
    ground = lay_ground(scope, start, retimed)
    jury, appraiser, pulses = Jury(ground), Appraiser(ground), propose(ground)
    sketches = [Sketch(ground.first_draft)]
    if (pulsed := _pulsed(ground, jury, appraiser, pulses)).changes:
        sketches.append(pulsed)
    sketches = [_weeded(ground, jury, _improved(ground, appraiser, pulses, each), each) for each in sketches]
    sketch = max(sketches, key=jury.worth)
    while sketch.changes:
        try:
            network = _refined(ground, sketch, effort, seconds)
        except RuleConflictError as conflict:
            notes.warn(f"Some new headways were left out, as they would break a rule. {conflict}")
            sketch = _remade(ground, sketch.changes[: len(sketch.changes) // 2])
            continue
        if (savings := jury.verdict(sketch, network)) is None:
            break
        log.info(
            f"New headways on {counted(len({change.purpose.route for change in sketch.changes}), 'route')}"
        )
        return network, headways_table(ground, sketch, network, savings)
    log.info("No new headway does better than today's, with the vehicles and kilometres allowed")
    return retimed, None


def _pulsed(ground: Ground, jury: Jury, appraiser: Appraiser, pulses: Sequence[Pulse]) -> Sketch:
    """Adopt each proposed pulse in turn, if it does better."""
    sketch = Sketch(ground.first_draft)
    most = int(np.clip(_CALLS_PULSED / len(ground.start.source), 1, _MOST_SPELLS))
    for pulse, span in islice(spells(ground, pulses), most):
        trial = on_pulse(ground, sketch, appraiser, pulse, span)
        if len(trial.changes) > len(sketch.changes) + 1 and jury.prefers(trial, sketch):
            sketch = trial
    return sketch


def _improved(ground: Ground, appraiser: Appraiser, pulses: Sequence[Pulse], sketch: Sketch) -> Sketch:
    """Change single routes, and look again with those changes made."""
    for _ in range(int(np.clip(_TRIPS_APPRAISED / len(ground.start.trips), 1, _MOST_ROUNDS))):
        options = find_options(ground, sketch.draft, appraiser, pulses, sketch.spare_metres(ground))
        before, sketch = sketch, adopt_best(ground, sketch, options)
        if sketch is before:
            break
    return sketch


def _weeded(ground: Ground, jury: Jury, sketch: Sketch, pulsed: Sketch) -> Sketch:
    """Take back the changes to single routes that the simulator does not bear out."""
    singles = sketch.changes[len(pulsed.changes) :]
    savings = jury.savings(sketch, pulsed)
    kept = [change for change in singles if savings[change.purpose.route] > 0]
    return sketch if len(kept) == len(singles) else _remade(ground, [*pulsed.changes, *kept])


def _remade(ground: Ground, changes: Sequence[Change]) -> Sketch:
    return reduce(
        lambda sketch, change: sketch.changed(ground, change) or sketch, changes, Sketch(ground.first_draft)
    )


def _refined(ground: Ground, sketch: Sketch, effort: float, seconds: float | None) -> Network:
    """Let the trip-level search settle the new trips in, without eating into their recovery time."""
    scope = ground.scope
    known = [] if scope.recovery_seconds is None else [scope.recovery_seconds]
    recovery = np.fmax.reduce(
        [*known, *(ground.recovery.seconds(change.purpose.route) for change in sketch.changes)]
    )
    scope = replace(scope, recovery_seconds=recovery)
    return retime(
        scope, ground.timetable(sketch.draft), effort=effort * _REFINING_EFFORT, seconds=seconds, warm=True
    )
