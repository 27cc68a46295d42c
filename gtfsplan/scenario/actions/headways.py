"""A headway that is set by hand. Like a plan's, it is laid on the timetable before any trip moves."""

from dataclasses import replace

import numpy as np

from gtfsplan.errors import InputError
from gtfsplan.optimize.headways import RefusedError, set_headway
from gtfsplan.optimize.proposals import Proposal, Step, serials
from gtfsplan.scenario.actions.kinds import SetHeadway
from gtfsplan.scenario.actions.selecting import chosen_trips, name_trips
from gtfsplan.scenario.draft import Draft


def with_headway(draft: Draft, action: SetHeadway) -> Draft:
    """The draft with new trips and blocks, or an InputError with the reason why there can be none."""
    network, where = draft.unmoved, "Set headway"
    if draft.scope.dates is None:
        raise InputError(f"{where}: trips must stay, as keep_trips was given to this scenario or its plan.")
    trips = chosen_trips(network, action, where)
    earlier = [each for each in draft.proposals if each.step < Step.SHIFTS]
    one_way = trips if action.direction or action.origin else None
    route, hours = network.column("route")[trips][0], action.between or (0, network.column("start").max())
    try:
        found = set_headway(
            draft.locking(draft.locked), draft.today, earlier, route, hours, 60 * action.minutes, one_way
        )
    except RefusedError as error:
        name = name_trips(network, action, trips)
        hint = " One direction alone keeps its number of trips." * (one_way is not None)
        raise InputError(f"{name} cannot run every {action.minutes} minutes: {error}.{hint}") from None
    [proposal] = found.proposals
    moved = network.calls.trip[draft.network.calls.departure != network.calls.departure]
    if trips[moved].any() or np.isin(serials(network)[moved], _relaid(proposal)).any():
        raise InputError(f"{where}: some of those trips were moved. Undo that, and set the headway first.")
    words = " ".join([proposal.action, *found.notes])
    return replace(draft.adding(words, proposal), scope=replace(draft.scope, gaps=found.scope.gaps))


def check_beside_headways(before: Draft, after: Draft) -> None:
    """Refuse to take or drop a plan's proposals where that would spoil a headway that was set by hand."""
    planned = {each.proposal for each in before.offered.values()}
    by_hand = [each for each in before.proposals if each.step == Step.HEADWAYS and each not in planned]
    relaid = [trip for each in by_hand for trip in _relaid(each)]
    for each in set(before.proposals) ^ set(after.proposals) if by_hand else ():
        if each.step < Step.SHIFTS:
            raise InputError(
                "Your headway was laid on the running times and blocks as they were. Undo it, choose among "
                "such proposals first, and set it again."
            )
        if np.isin(each.changes.trips, relaid).any():
            raise InputError("That proposal moves trips that your headway has replaced.")


def _relaid(proposal: Proposal) -> list[int]:
    """The serials of the trips that come, go or start at another time."""
    changes = proposal.changes
    return [
        *changes.added,
        *changes.removed,
        *(trip for trip, seconds in changes.moved.items() if seconds[1]),
    ]
