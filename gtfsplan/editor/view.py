"""The page, and what it shows of a scenario as plain values."""

# ruff: noqa: SLF001 (the editor shares the scenario's private parts)

from dataclasses import asdict
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined

from gtfsplan.network import Network
from gtfsplan.outputs import DayPlan
from gtfsplan.outputs.gis import Geometry
from gtfsplan.outputs.report.charts import map_data, trip_data
from gtfsplan.outputs.report.hubs import boarding_hubs, hub_data
from gtfsplan.outputs.report.page import agency_name, route_chips, script_hash
from gtfsplan.outputs.tables.runs import touched_runs
from gtfsplan.outputs.templates import source
from gtfsplan.scenario import Scenario

_SHARED_SCRIPTS = "draw.js", "map.js", "hub.js"
_OWN_SCRIPTS = "pulse.js", "panels.js", "editor.js"


class View:
    """`page` holds all that no edit changes, and `policy` lets its script run and reach only its server."""

    def __init__(self, scenario: Scenario) -> None:
        feed, today = scenario._basis.inputs.feed, scenario._draft.today
        self._geometry = Geometry(feed, today)
        script = "\n".join([*map(source, _SHARED_SCRIPTS), *map(_own, _OWN_SCRIPTS)])
        self.policy = (
            "default-src 'none'; connect-src 'self'; img-src data:; style-src 'unsafe-inline'; "
            f"script-src 'sha256-{script_hash(script)}'; frame-ancestors 'none'; form-action 'none'; "
            "base-uri 'none'"
        )
        data = {
            "timetables": ["Today", "Scenario"],
            "routes": route_chips(today),
            "editable": _editable(today),
            "beyond": boarding_hubs(today, scenario._basis.evaluator.judge(today).flows),
            "proposals": [
                {
                    "rank": rank,
                    "needs": needs,
                    "words": proposal.action,
                    "trips": len(proposal.changes.trips),
                    "runs": touched_runs(
                        DayPlan(scenario._basis.evaluator, today, frozenset()), proposal.changes.trips
                    ),
                }
                for rank, needs, proposal in scenario._draft.offered.values()
            ],
            **map_data(today, self._geometry),
        }
        template = Environment(autoescape=True, undefined=StrictUndefined).from_string(_own("editor.html"))
        self.page = template.render(
            agency=agency_name(feed),
            date=today.date,
            notes=scenario._basis.inputs.notes,
            data=data,
            style=source("report.css") + _own("editor.css"),
            script=script,
        )

    def state(self, scenario: Scenario) -> dict[str, Any]:
        """The figures, broken rules, hubs and trips."""
        draft, day, evaluation = scenario._judge()
        route = draft.unmoved.column("route")
        return {
            **asdict(evaluation),
            "can_run": evaluation.can_run,
            "history": scenario.history,
            "can_redo": bool(scenario._history.undone),
            "taken": scenario.taken,
            "locked": np.unique(route[draft.locked & draft.unmoved.own]).tolist(),
            "hubs": hub_data(day, ()),
            **trip_data([day.today, day.network], self._geometry),
        }


def _own(name: str) -> str:
    return files(__package__).joinpath("page", name).read_text(encoding="utf-8")


def _editable(today: Network) -> list[dict[str, Any]]:
    """The agency's routes, each with its ``ways`` of choosing trips and the ``stops`` on its way."""
    ids, names = (today.stops[column].to_numpy() for column in ("stop_id", "name"))
    calls, midway = today.calls, today.calls.can_board & today.own[today.calls.trip]
    midway[today.first] = midway[today.last] = False
    trips = today.trips.assign(origin=calls.stop[today.first], destination=calls.stop[today.last])
    found = []
    for route, own in trips[today.own].groupby("route"):
        by = "direction_id" if own["direction_id"].all() else "origin"
        ways = [
            {
                "words": f"{names[its['origin'].mode()[0]]} to {names[its['destination'].mode()[0]]}",
                "trips": {"direction": key} if by == "direction_id" else {"origin": ids[key]},
            }
            for key, its in own.groupby(by)
        ]
        here = midway & (today.call_route == route)
        marked = here & ((today.call_hub >= 0) | calls.timepoint)
        stops = dict.fromkeys(names[calls.stop[marked if marked.any() else here]])
        found.append(
            {"row": route, "id": today.routes["route_id"].iat[route], "ways": ways, "stops": list(stops)}
        )
    return found
