"""A config to start from, filled in with a feed's own hubs and routes."""

from __future__ import annotations

import json

import pandas as pd

from gtfsplan.api.inputs import Date, load_inputs
from gtfsplan.feed import FeedSource
from gtfsplan.network import Network
from gtfsplan.settings import Settings
from gtfsplan.settings.base import Section

_MOST_HUBS = 15
_EXPLAINED = {
    "rules": {
        "max_shift": "how far a trip's start may move",
        "max_slack": "slack added at one hub",
        "min_layover": "a layover keeps this, or today's if that is less",
        "layover_share": "and this share of the trip before it",
        "break_minutes": "a layover this long is a meal break and stays this long; 0 turns it off",
        "clock_face": "evenly spaced departures stay evenly spaced",
        "max_span_loss": "how much later a line's first trip, or earlier its last, may leave",
        "keep_last_connections": "the day's last connections still work",
        "keep_timed_transfers": "so do those that transfers.txt advertises as timed",
        "max_block_shift": "how much earlier a block may start, or later end",
        "extra_vehicles": "vehicles that the plan may add",
        "fix_running_times": "scheduled running times follow observed ones",
        "max_extra_km_share": "the share by which new headways may raise vehicle-kilometres",
        "move_rail": "whether trains and ferries may move in a feed that has buses",
    },
    "prices": {
        "waiting": "a rider's minute at a stop, or sitting through slack or a hold",
        "riding": "a rider's minute on the move",
        "vehicle": "a paid minute, in service or on layover",
        "missed_connection": "each missed connection, on top of the wait",
    },
}

_EXAMPLES = """\
# Rules for some trips. Choose them by routes, trips, agencies, stops, direction and the time that they start.
# [[rules.trips]]
# routes = [{first}]
# between = ["07:00", "08:30"]
# locked = true  # or max_shift, max_slack, min_layover

# A connection that must work.
# [[rules.meet]]
# from_route = {first}
# to_route = {second}
# at = {hub}
# between = ["16:00", "18:00"]
# max_wait = 10

# Trips that must arrive by a given time.
# [[rules.arrive]]
# routes = [{first}]
# between = ["07:30", "08:00"]
# stop = {hub}
# by = "08:45"
"""


def starter_config(feed: FeedSource, *, date: Date | None = None) -> str:
    """The text of a commented config for a feed. As it stands, it gives the same plan as none."""
    inputs = load_inputs(feed, date=date)
    study = inputs.study(inputs.dates[0])
    today, flows = study.today, study.demand.flows.sort_values("passengers", ascending=False, kind="stable")
    header = (
        f"# Settings for gtfsplan, with the hubs and routes of {today.date:%A} {today.date}.\n"
        "# Durations are in minutes. Routes and stops go by id or by public name.\n"
        '# Remove the leading "# " from any block that you want.\n'
    )
    sections = [_section(name, getattr(Settings(), name)) for name in _EXPLAINED]
    return "\n".join([header, *sections, _examples(today, flows), _hubs(today, flows), _routes(today)])


def _section(name: str, section: Section) -> str:
    lines = [
        f"{f'{key} = {_toml(getattr(section, key))}':<30}# {why}" for key, why in _EXPLAINED[name].items()
    ]
    if name == "rules":
        lines.append(f"{'# max_changed_routes = 3':<30}# touch only the routes that gain most")
    if name == "prices":
        lines.append(f"{'# edit = 5':<30}# what an edit must earn a day; unless given, it follows the riders")
    return "\n".join([f"[{name}]", *lines, ""])


def _examples(today: Network, flows: pd.DataFrame) -> str:
    if flows.empty:
        return _EXAMPLES.format(first='"1"', second='"2"', hub='"Central"')
    busiest, names = flows.iloc[0], today.routes["name"]
    hub = today.hubs["name"].get(busiest["hub"], today.stops["name"][busiest["from_stop"]])
    first, second = (_toml(names[busiest[side]]) for side in ("from_route", "to_route"))
    return _EXAMPLES.format(first=first, second=second, hub=_toml(hub))


def _hubs(today: Network, flows: pd.DataFrame) -> str:
    busiest = flows[flows["hub"] >= 0].groupby("hub")["passengers"].sum().nlargest(_MOST_HUBS)
    lines = [
        "# The hubs where most riders are likely to change. To merge two, list stops of both in one block.",
        "# A block can also take: walk_minutes = 2, bays = 6, exclude = true.",
        "",
    ]
    for hub in busiest.index:
        routes = today.routes["name"][pd.unique(today.call_route[today.call_hub == hub])]
        stops = today.stops["stop_id"][pd.unique(today.calls.stop[today.call_hub == hub])]
        lines += [
            f"# [[hubs]]  # routes {_plain(', '.join(dict.fromkeys(routes)))}",
            f"# name = {_toml(today.hubs['name'][hub])}",
            f"# stops = {_toml(sorted(stops))}",
            "",
        ]
    return "\n".join(lines)


def _routes(today: Network) -> str:
    trips = today.trips["route"].value_counts().sort_index()
    routes = today.routes.loc[trips.index].assign(trips=trips)
    rows = []
    for route in routes.itertuples():
        name = " ".join(dict.fromkeys([route.name, route.long_name]))
        rows.append(_plain(f"# {_toml(route.route_id)}: {name} ({route.trips})"))
    return "\n".join(["# Routes: id, public name and (trips a day).", *rows, ""])


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _plain(text: str) -> str:
    """Text that stays within one comment line."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
