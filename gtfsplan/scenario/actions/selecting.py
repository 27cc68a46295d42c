"""Find the trips that an action speaks of, and name them."""

import numpy as np

from gtfsplan.arrays import Bools
from gtfsplan.errors import InputError
from gtfsplan.network import Network
from gtfsplan.network.names import route_labels
from gtfsplan.optimize.proposals.wording import name_hours
from gtfsplan.optimize.rules.selecting import calls_at, routes_named, within
from gtfsplan.scenario.actions.kinds import OnTrips


def chosen_trips(network: Network, action: OnTrips, where: str) -> Bools:
    """The agency's own trips that fit, or an InputError that says which part fits none."""
    trips, route = routes_named(network, (action.route,), where), f"route {action.route}"
    if not (trips & network.on_the_day).any():
        raise InputError(f"{where}: {route} does not run on {network.date}.")
    if not (trips := trips & network.own).any():
        raise InputError(f"{where}: {route} is another operator's, and cannot change.")
    if len(routes := np.unique(network.column("route")[trips])) > 1:
        ids = " or ".join(map(repr, network.routes["route_id"].iloc[routes]))
        raise InputError(f"{where}: several routes are called {action.route!r}. Give its id: {ids}.")
    if action.direction is not None:
        direction = network.trips["direction_id"].to_numpy()
        has = " and ".join(sorted(set(direction[trips]) - {""}))
        if not (trips := trips & (direction == action.direction)).any():
            fix = f"It has {has}." if has else "The feed gives it none: name its first stop as the origin."
            raise InputError(f"{where}: {route} has no direction {action.direction}. {fix}")
    if action.origin is not None:
        names = network.stops["name"].to_numpy()[network.calls.stop[network.first[trips]]]
        if not (trips := trips & calls_at(network, (action.origin,), where)[network.first]).any():
            raise InputError(
                f"{where}: none of those trips of {route} starts at {action.origin}. "
                f"They start at {' and at '.join(dict.fromkeys(names))}."
            )
    start = network.column("start")
    if not (chosen := trips & within(start, action.between)).any():
        hours = name_hours(start[trips].min(), start[trips].max())
        raise InputError(f"{where}: none of those trips of {route} starts in those hours. It has {hours}.")
    return chosen


def name_trips(network: Network, action: OnTrips, trips: Bools) -> str:
    """``Route 12 from Hillside, 09:10 to 14:40``."""
    first, start = int(np.argmax(trips)), network.column("start")[trips]
    way = f", direction {action.direction}" * (action.direction is not None)
    if len(origins := np.unique(network.calls.stop[network.first[trips]])) == 1 and (way or action.origin):
        way = f" from {network.stops['name'].iat[origins[0]]}"
    hours = name_hours(start.min(), start.max()) if action.between else "all day"
    return f"Route {route_labels(network)[network.column('route')[first]]}{way}, {hours}"
