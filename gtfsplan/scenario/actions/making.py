"""Carry out an action: from one draft to the next."""

from dataclasses import replace
from typing import assert_never

import numpy as np

from gtfsplan.arrays import Bools
from gtfsplan.errors import InputError
from gtfsplan.feed import Kind
from gtfsplan.network import Network
from gtfsplan.network.building.nights import originals
from gtfsplan.notes import counted
from gtfsplan.optimize.proposals import Changes, Proposal, Step, serials
from gtfsplan.optimize.rules.limits import spare_seconds, times_of
from gtfsplan.optimize.rules.selecting import calls_at
from gtfsplan.scenario.actions.headways import check_beside_headways, with_headway
from gtfsplan.scenario.actions.kinds import Action, AddSlack, Lock, Moves, SetHeadway, Shift, Take
from gtfsplan.scenario.actions.moves import by_serial, moving, shifting
from gtfsplan.scenario.actions.selecting import chosen_trips, name_trips
from gtfsplan.scenario.draft import Draft

_UNWRITABLE = {
    "frequencies.txt": "a row of frequencies.txt can only move whole, and not into the next. Widen the hours",
    "the start of the service day": "a trip would start before 00:00, which GTFS cannot say",
}


def carry_out(draft: Draft, action: Action) -> Draft:
    """The draft after an action. It may break rules, but it can be written as a feed."""
    match action:
        case Shift():
            after = _shift(draft, action)
        case AddSlack():
            after = _add_slack(draft, action)
        case SetHeadway():
            after = with_headway(draft, action)
        case Lock():
            return _lock(draft, action)
        case Take():
            after = _take(draft, action) if action.do == "take" else _drop(draft, action)
            check_beside_headways(draft, after)
        case Moves():
            after = _move(draft, action)
        case _:
            assert_never(action)
    _check_locks(draft, after)
    _check_writable(after)
    return after


def _by_hand(action: Action, changes: Changes) -> Proposal:
    """The changes as a proposal that has only the action's verb. `ranked_proposals` finds its words."""
    return Proposal(Step.SHIFTS, action.do, 1, changes)


def _shift(draft: Draft, action: Shift) -> Draft:
    network, minutes = draft.unmoved, action.minutes
    if not minutes:
        raise InputError(
            "Shift: 0 minutes changes nothing. Give a number above 0 for later, below for earlier."
        )
    trips, left = _without_faults(network, chosen_trips(network, action, "Shift"))
    words = f"{counted(abs(minutes), 'minute')} {'later' if minutes > 0 else 'earlier'}"
    words = f"{name_trips(network, action, trips)}: {words}.{left}"
    copies, own = originals(network)
    trips[copies] = trips[own]
    return draft.adding(words, _by_hand(action, shifting(network, minutes * trips)))


def _add_slack(draft: Draft, action: AddSlack) -> Draft:
    network, where = draft.network, "Add slack"
    if not action.minutes:
        raise InputError(f"{where}: 0 minutes changes nothing.")
    trips, left = _without_faults(network, chosen_trips(draft.unmoved, action, where))
    if (network.column("kind")[trips] != Kind.SCHEDULED).any() or trips[originals(network)[1]].any():
        raise InputError(
            f"{where}: runs of frequencies.txt, and trips that run through the night, share their stop "
            "times with others. Choose other hours."
        )
    calls = network.calls
    there = calls_at(network, (action.at,), where) & trips[calls.trip]
    # A visit to a hub may take in several stops. The vehicle stands at the last, unless it starts there.
    stands = there & ~np.roll(there, -1)
    stands[network.first] = stands[network.last] = False
    if not stands.any():
        raise InputError(
            f"{where}: none of those trips calls at {action.at} on its way. "
            "To stand longer at either end, shift the trip."
        )
    added = 60 * action.minutes * stands
    if (calls.departure - calls.arrival + added < 0).any():
        raise InputError(f"{where}: some of those trips do not stand that long at {action.at}.")
    since = np.cumsum(added)
    since -= since[network.first][calls.trip]
    trips = np.bincount(calls.trip, stands, len(trips)) > 0
    words = f"{counted(abs(action.minutes), 'minute')} {'more' if action.minutes > 0 else 'less'}"
    return draft.adding(
        f"{name_trips(draft.unmoved, action, trips)}: {words} slack at {action.at}.{left}",
        _by_hand(action, moving(network, np.column_stack([since - added, since]))),
    )


def _without_faults(network: Network, trips: Bools) -> tuple[Bools, str]:
    """Those that can be rewritten, and a sentence on any others."""
    faulty = trips & network.trips["faulty"].to_numpy(np.bool_)
    if not (rest := trips & ~faulty).any():
        raise InputError("Those trips have faults in the feed, and cannot change. See the warnings.")
    return rest, f" Not {counted(faulty.sum(), 'trip')} with a fault in the feed." * bool(faulty.any())


def _lock(draft: Draft, action: Lock) -> Draft:
    network = draft.unmoved
    trips = chosen_trips(network, action, action.do.capitalize())
    these = frozenset(serials(network)[trips].tolist())
    if action.do == "unlock" and not these & draft.locks:
        raise InputError("Unlock: none of those trips was locked here. A lock in the config is lifted there.")
    locks = draft.locks | these if action.do == "lock" else draft.locks - these
    return replace(draft, locks=locks, words=f"{name_trips(network, action, trips)}: {action.do}ed.")


def _take(draft: Draft, action: Take) -> Draft:
    needed = {need for rank in _offered(draft, action) for need in draft.offered[rank].needs}
    if elsewhere := needed - draft.offered.keys():
        raise InputError(
            f"That needs proposal {min(elsewhere)}, of another day. Take both with `gtfsplan apply`."
        )
    if not (ranks := sorted({*action.ranks, *needed} - {*draft.taken})):
        raise InputError("That is taken already.")
    return draft.adding(
        _ranks_words("Take", action, ranks), *(draft.offered[rank].proposal for rank in ranks)
    )


def _drop(draft: Draft, action: Take) -> Draft:
    asked = _offered(draft, action)
    if not (ranks := [rank for rank in draft.taken if asked & {rank, *draft.offered[rank].needs}]):
        raise InputError("That is not taken.")
    gone = {draft.offered[rank].proposal for rank in ranks}
    proposals = tuple(each for each in draft.proposals if each not in gone)
    return replace(draft, proposals=proposals, words=_ranks_words("Drop", action, ranks))


def _offered(draft: Draft, action: Take) -> set[int]:
    if unknown := set(action.ranks) - draft.offered.keys():
        has = f"It has {min(draft.offered)} to {max(draft.offered)}." if draft.offered else "Give a plan."
        raise InputError(f"There is no proposal {min(unknown)} for {draft.today.date}. {has}")
    return set(action.ranks)


def _ranks_words(verb: str, action: Take, ranks: list[int]) -> str:
    asked, others = ([str(rank) for rank in ranks if (rank in action.ranks) == own] for own in (True, False))
    words = f"{verb} proposal{'s' * (len(asked) > 1)} {', '.join(asked)}"
    return words + f", and with that {', '.join(others)}" * bool(others) + "."


def _move(draft: Draft, action: Moves) -> Draft:
    groups = by_serial(draft.unmoved, action.groups)
    trips = counted(len({trip for each in groups for trip in each.moved}), "trip")
    words = f"Push {trips} along." if action.do == "push" else f"Optimise the rest: {trips} moved."
    return draft.adding(words, *(_by_hand(action, each) for each in groups))


def _check_locks(before: Draft, after: Draft) -> None:
    differing = set(before.proposals) ^ set(after.proposals)
    if locked := before.locks & {trip for each in differing for trip in each.changes.trips.tolist()}:
        raise InputError(f"That would change {counted(len(locked), 'locked trip')}. Unlock them first.")


def _check_writable(draft: Draft) -> None:
    network = draft.network
    held = {hold[side] for each in draft.proposals for hold in each.changes.holds for side in (0, 2)}
    if held - set(serials(network).tolist()):
        raise InputError(
            "The plan's holds are for trips that a new headway replaces. Leave out one of the two."
        )
    if (network.calls.departure < network.calls.arrival)[network.own[network.calls.trip]].sum() > (
        draft.today.calls.departure < draft.today.calls.arrival
    ).sum():
        raise InputError("That takes away slack that another change has taken already.")
    times = times_of(network)
    for limit in draft.limits:
        if limit.rule in _UNWRITABLE and (spare_seconds(limit, times) < 0).any():
            raise InputError(f"That cannot be written: {_UNWRITABLE[limit.rule]}.")
