"""Try new headways, and keep those that the simulator prefers to the best plan with today's trips."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import islice

import numpy as np
import pandas as pd

from gtfsplan.errors import RuleConflictError
from gtfsplan.network import Network, empty_run_seconds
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
from gtfsplan.optimize.retime import Search
from gtfsplan.optimize.rules import Scope

_REFINING_SHARE = 0.5
"""Of the main search's effort."""
# A large network gets fewer rounds of changes, and fewer trials of whole pulses.
_TRIPS_APPRAISED, _MOST_ROUNDS = 6000, 3
_CALLS_PULSED, _MOST_SPELLS = 400_000, 12


def choose_headways(
    scope: Scope, start: Network, retimed: Network, *, notes: Notes, seconds: float | None = None
) -> tuple[Network, pd.DataFrame | None]:
    """A timetable with new headways, and the rows of headways.csv; or `retimed` and None, if none is better.

    Args:
        scope: What may change, and on which dates.
        start: Today's timetable, perhaps with corrected running times.
        retimed: The best plan with the trips of `start`.
        notes: Takes what the planner should know.
        seconds: The longest that the trip-level search may take to refine the new timetable.
    """
    if scope.study.demand.flows.empty or scope.allowed.locked.all():
        return retimed, None
    log.info("Trying new headways")
    ground = lay_ground(scope, start, retimed)
    jury = Jury(ground)
    sketch, candidates = _refined(ground, _best_sketch(ground, jury), seconds, notes)
    for network in candidates:
        if (savings := jury.verdict(sketch, network)) is not None:
            routes = {change.purpose.route for change in sketch.changes}
            log.info(f"New headways on {counted(len(routes), 'route')}")
            _note_empty_runs(scope.study.today, network, notes)
            return network, headways_table(ground, sketch, network, savings)
    log.info("No new headway does better than today's, with the vehicles and kilometres allowed")
    return retimed, None


def _best_sketch(ground: Ground, jury: Jury) -> Sketch:
    """Change single routes, starting both from the re-timed plan and from any whole pulses that pay."""
    appraiser, pulses = Appraiser(ground), propose(ground)
    starts = [Sketch(ground.first_draft)]
    if (pulsed := _pulsed(ground, jury, appraiser, pulses)).changes:
        starts.append(pulsed)
    sketches = (_weeded(ground, jury, _improved(ground, appraiser, pulses, each), each) for each in starts)
    return max(sketches, key=jury.worth)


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
    """Change single routes in instalments: with the best changes made, the next best may be new ones."""
    for left in range(int(np.clip(_TRIPS_APPRAISED / len(ground.start.trips), 1, _MOST_ROUNDS)), 0, -1):
        options = find_options(ground, sketch.draft, appraiser, pulses, sketch.spare_metres(ground))
        before, sketch = sketch, adopt_best(ground, sketch, options, 1 / left)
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


def _refined(
    ground: Ground, sketch: Sketch, seconds: float | None, notes: Notes
) -> tuple[Sketch, list[Network]]:
    """Let the trip-level search settle the new trips in, without eating into their recovery time.

    Returns as much of the sketch as the planner's rules allow, and its timetables: refined, then as it was.
    """
    while sketch.changes:
        needed = [ground.recovery.seconds(change.purpose.route) for change in sketch.changes]
        known = [] if ground.scope.recovery_seconds is None else [ground.scope.recovery_seconds]
        scope = replace(ground.scope, recovery_seconds=np.fmax.reduce([*needed, *known]))
        try:
            search = Search(scope, ground.timetable(sketch.draft))
        except RuleConflictError as conflict:
            notes.warn(f"Some new headways were left out, as they would break a rule. {conflict}")
            sketch = _remade(ground, sketch.changes[: len(sketch.changes) // 2])
        else:
            offsets = [search.solve(_REFINING_SHARE * search.full_effort, seconds), search.room.start]
            return sketch, [search.timetable(each) for each in offsets]
    return sketch, []


def _note_empty_runs(today: Network, network: Network, notes: Notes) -> None:
    def runs(timetable: Network) -> set[tuple[int, int]]:
        previous, stop = timetable.column("previous"), timetable.calls.stop
        left, joined = stop[timetable.last[previous]], stop[timetable.first]
        empty = (
            (previous >= 0)
            & (timetable.trips["block_id"] != "")
            & (empty_run_seconds(today, left, joined) > 0)
        )
        return set(zip(left[empty].tolist(), joined[empty].tolist(), strict=True))

    if new := runs(network) - runs(today):
        notes.assume(
            f"New blocks run empty between {counted(len(new), 'pair')} of stops that no block links today: "
            f"at {today.settings.empty_speed_kmh:g} km/h in a straight line, unless [[network.empty_runs]] "
            "gives the time."
        )
