"""Small towns with runs typed by hand."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from fixtures.town import WEDNESDAY, Town, clock, seconds
from gtfsplan.api.inputs import load_inputs
from gtfsplan.optimize.rules import Scope, allowances
from gtfsplan.optimize.rules.limits import spare_seconds, times_of


def streets():
    """The depot is 720 m from the hub: a walk of 10 minutes."""
    town = Town().stops(west=(-3000, 0), hub=(0, 0), mid=(0, 2000), north=(0, 4000), depot=(720, 0))
    return town.service("daily", "mon tue wed thu fri sat")


def add_run(town, run_id, *events, service="weekday"):
    """Each event is a trip's id, or "type, from, start, to, end" with perhaps a trip's id after it."""
    for sequence, text in enumerate(events, start=1):
        kind, origin, start, destination, end, *trip = (
            text.split(", ") if "," in text else _driving(town, text)
        )
        town.add(
            "run_events",
            service_id=service,
            run_id=run_id,
            event_sequence=sequence,
            event_type=kind,
            trip_id="".join(trip),
            start_location=origin,
            start_time=clock(seconds(start)),
            end_location=destination,
            end_time=clock(seconds(end)),
        )
    return town


def _driving(town, trip_id):
    first, *_, last = (row for row in town.rows["stop_times"] if row["trip_id"] == trip_id)
    return "Drive", first["stop_id"], first["departure_time"], last["stop_id"], last["arrival_time"], trip_id


def add_deadhead(town, trip_id, block, origin, start, destination, end):
    town.add("trips_supplement", route_id="A", service_id="weekday", trip_id=trip_id, block_id=block)
    for sequence, (stop_id, time) in enumerate([(origin, start), (destination, end)], start=1):
        times = dict.fromkeys(["arrival_time", "departure_time"], clock(seconds(time)))
        town.add("stop_times_supplement", trip_id=trip_id, **times, stop_id=stop_id, stop_sequence=sequence)
    return f"Deadhead, {origin}, {start}, {destination}, {end}, {trip_id}"


def inputs_of(town, **options):
    with TemporaryDirectory() as folder:
        return load_inputs(town.write(Path(folder, "gtfs.zip")), date=WEDNESDAY, **options)


def scope_of(town, *, dates=None, **options):
    """Only crew rules and the fleet's bind, unless the config says otherwise."""
    rules = {"max_shift": 60, "max_span_loss": 60, "keep_last_connections": False, "layover_share": 0}
    config = options.pop("config", {})
    inputs = inputs_of(town, config=config | {"rules": rules | config.get("rules", {})}, **options)
    study = inputs.study(WEDNESDAY)
    return Scope(study, inputs.feed, dates, allowances(study.today, study.settings.rules))


def shifted(network, minutes):
    shift = 60 * np.array([minutes.get(name, 0) for name in network.trips["trip_id"]])[network.calls.trip]
    return network.retimed(network.calls.arrival + shift, network.calls.departure + shift)


def broken(scope, minutes):
    """The rules that it breaks to move some trips by so many minutes."""
    today = scope.study.today
    times = times_of(shifted(today, minutes))
    return {
        limit.rule
        for limit in scope.limits(today, scope.turns(today))
        if (spare_seconds(limit, times) < 0).any()
    }
