"""Put all of a hub's routes on a proposed pulse at once: no one of them would gain by going first."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.optimize.headways.appraisal import Appraiser
from gtfsplan.optimize.headways.draft import Change, Draft, Purpose
from gtfsplan.optimize.headways.ground import Ground
from gtfsplan.optimize.headways.layouts import lay_evenly, running, windows
from gtfsplan.optimize.headways.phasing import Layout, balanced, change_of, together
from gtfsplan.optimize.headways.proposals import Pulse
from gtfsplan.optimize.headways.selection import Sketch
from gtfsplan.optimize.headways.spans import Span, of_periods
from gtfsplan.optimize.headways.stock import Stock

_FURTHEST_OFF = 5 * 60
"""How far a route may lie from the pulse, where its vehicles cannot make it."""
_UNBALANCED = 2 * 60
"""Seconds off the pulse that it is worth to have as many trips out as back."""


class Meeting(NamedTuple):
    """How each of today's trips takes part in a pulse. Times are seconds."""

    call: Ints
    """Its first call at the hub, or -1."""
    lead: Ints
    """From its start to the pulse."""
    slack: Ints
    """What it must stand there beyond today's dwell to both bring and take riders."""


class _Member(NamedTuple):
    purpose: Purpose
    layouts: list[Layout]
    headway: int


def meeting(ground: Ground, pulse: Pulse) -> Meeting:
    """Vehicles leave on the pulse, and come in earlier by the walk, their usual lateness and their slack."""
    network, flows = ground.start, ground.scope.study.demand.flows
    calls, here = network.calls, flows[flows["hub"] == pulse.hub]
    there = np.flatnonzero(
        (network.call_hub == pulse.hub) & np.isin(network.call_route, list(pulse.headways))
    )
    trips, firsts = np.unique(calls.trip[there], return_index=True)
    call, route = there[firsts], network.call_route[there[firsts]]
    late = np.bincount(route, ground.lateness.arrival[call] * calls.can_alight[call])
    lateness = (late / np.maximum(np.bincount(route, calls.can_alight[call]), 1))[route]
    margin = np.median(here["walk"]) + lateness + [60 * pulse.slacks.get(own, 0) for own in route]
    ready = calls.arrival[call] + 60 * np.ceil(np.maximum(margin, 0) / 60).astype(np.int64)
    slack = np.clip((ready - calls.departure[call]) // 60, 0, ground.scope.allowed.max_slack[call]) * 60
    slack *= calls.can_alight[call] & calls.can_board[call]
    on_pulse = np.where(calls.can_board[call], calls.departure[call] + slack, ready)
    found = np.zeros((3, len(network.trips)), np.int64)
    found[0] = -1
    found[:, trips] = call, on_pulse - network.column("start")[trips], slack
    return Meeting(*found)


def spells(ground: Ground, pulses: Sequence[Pulse]) -> Iterator[tuple[Pulse, Span]]:
    """Each pulse with the run of periods through which it keeps its headways."""
    numbered = groupby(
        enumerate(pulses), key=lambda item: (item[1].hub, item[1].headways, item[1].period - item[0])
    )
    for _, items in numbered:
        alike = [pulse for _, pulse in items]
        yield alike[0], of_periods(ground.start, alike[0].period, alike[-1].period)


def on_pulse(ground: Ground, sketch: Sketch, appraiser: Appraiser, pulse: Pulse, span: Span) -> Sketch:
    """Give the pulse's headways to those of its routes that the vehicles and kilometres allow."""
    meets = meeting(ground, pulse)
    members = list(_members(ground, sketch.draft, meets, pulse, span))
    if len(members) < 2:
        return sketch
    time = _pulse_time(sketch.draft, appraiser, meets, members)
    stock = Stock(ground, sketch.draft)
    changes = filter(None, (_change(ground, sketch.draft, stock, meets, member, time) for member in members))
    for change in sorted(changes, key=ground.added_metres):
        sketch = sketch.changed(ground, change) or sketch
    return sketch


def _members(ground: Ground, draft: Draft, meets: Meeting, pulse: Pulse, span: Span) -> Iterator[_Member]:
    for service in ground.ways.services:
        route = service[0].route
        at_hub = all((meets.call[way.trips] >= 0).any() for way in service)
        if at_hub and pulse.headways[route] <= ground.limits["max_headway"].iat[route]:
            headway = round(60 * pulse.headways[route])
            layouts = [
                lay_evenly(ground, running(ground, draft, way), window, headway)
                for way, window in zip(service, windows(ground, service, span), strict=True)
            ]
            if len(found := list(filter(None, layouts))) == len(service):
                yield _Member(Purpose(service, span, pulse.hub, pulse.cycle), found, headway)


def _seconds_off(meets: Meeting, layout: Layout, headway: int, times: Ints) -> Floats:
    """How far the layout's trips lie from each time of the pulse, by time and phase."""
    counts = layout.runs & (meets.call[layout.source] >= 0)
    turns = np.exp(2j * np.pi * (layout.start + meets.lead[layout.source]) / headway)
    phase = (turns * counts).sum(axis=1) * np.exp(-2j * np.pi * times[:, None] / headway)
    return np.asarray(np.abs(np.angle(phase)) * headway / (2 * np.pi))


def _pulse_time(draft: Draft, appraiser: Appraiser, meets: Meeting, members: Sequence[_Member]) -> int:
    """The minute of the pulse that suits the routes that stay as they are."""
    appraiser.look_at(draft)
    times = np.arange(0, max(member.headway for member in members), 60)
    saved = np.zeros(len(times))
    for member in members:
        for layout in member.layouts:
            nearest = _seconds_off(meets, layout, member.headway, times).argmin(axis=1)
            saved += appraiser.saving(layout).transferring[nearest]
    return int(times[saved.argmax()])


def _change(
    ground: Ground, draft: Draft, stock: Stock, meets: Meeting, member: _Member, time: int
) -> Change | None:
    off = together(
        [_seconds_off(meets, layout, member.headway, np.array([time]))[0] for layout in member.layouts]
    )
    off = np.where(
        stock.shortfall(member.layouts) <= 0, off + _UNBALANCED * ~balanced(member.layouts), np.inf
    )
    if off.min() > _FURTHEST_OFF:
        return None
    phases = tuple(map(int, np.unravel_index(off.argmin(), off.shape)))
    change = change_of(ground, draft, member.layouts, phases, member.purpose)
    laid, slack = change.laid, meets.slack[change.laid.source]
    slack_at = meets.call[laid.source] - ground.start.first[laid.source]
    passed = meets.call[laid.source] <= ground.ways.shared_call[laid.source]
    laid = laid._replace(
        end=laid.end + slack, passing=laid.passing + slack * passed, slack=slack, slack_at=slack_at
    )
    return change._replace(laid=laid)
