"""State a period's service as cases for the terminal and intermodal models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, owners
from gtfsplan.demand import lay_transfers
from gtfsplan.models import Distribution, intermodal, terminal
from gtfsplan.network import periods
from gtfsplan.optimize.headways.ground import Ground
from gtfsplan.optimize.headways.layouts import allowed_headways
from gtfsplan.optimize.headways.ways import usual_minutes

_DEFAULT_SD_MINUTES = 1.0


@dataclass(frozen=True, eq=False)
class Period:
    """One period of the day, in the models' units: minutes, and riders a minute.

    Attributes:
        routes: By route, for those with a headway then: ``headway`` today, ``allowed`` (headways),
            ``round_trip``, ``riders`` (who wait for it, wherever they board), ``minutes`` in service, and
            ``timed`` (it has a timetable).
        transfers: ``hub``, ``from_route``, ``to_route``, their ``from_direction_id`` and
            ``to_direction_id``, and ``riders``.
        sd: Of arrivals, by hub and route.
    """

    ground: Ground
    routes: pd.DataFrame
    transfers: pd.DataFrame
    sd: pd.Series

    def riders_at(self, hub: int) -> pd.Series:
        """The riders who change from or to each route at a hub, most first."""
        here = self.transfers[self.transfers["hub"] == hub]
        sides = pd.concat([here.set_index(side)["riders"] for side in ("from_route", "to_route")])
        return sides.groupby(level=0).sum().sort_values(ascending=False, kind="stable")

    def terminal_case(
        self, hub: int, allowed: Mapping[int, Sequence[float]], thrift: float = 1
    ) -> terminal.Case:
        """The routes in `allowed` at one hub. Vehicles are priced at `thrift` times their worth."""
        routes, prices = self.routes.loc[list(allowed)], self.ground.scope.study.settings.prices
        transfers = self._matrix(hub, list(allowed))
        running = self._running_minutes(routes) * thrift
        return terminal.Case(
            routes=[
                terminal.Route(
                    name=str(route),
                    round_trip=running[route],
                    riders=max(routes["riders"][route] - arriving, 0),
                    arrival=self._arrival(hub, route),
                    ride=0,
                    allowed_headways=allowed[route],
                    max_headway=max(allowed[route]),
                )
                for route, arriving in zip(allowed, transfers.sum(axis=0), strict=True)
            ],
            transfers=transfers.tolist(),
            wait_price=prices.waiting,
            vehicle_price=self._vehicle_price,
            max_slack=self._max_slack,
            cycles=sorted(
                {*self.ground.scope.study.settings.headways.allowed_headways, *routes["headway"], 0.5}
            ),
        )

    def intermodal_case(
        self, trunk: int, feeders: Mapping[int, Mapping[int, Sequence[float]]]
    ) -> intermodal.Case:
        """A trunk that cannot change, with the feeders at some hubs and their allowed headways.

        Its own riders and running then have no bearing on the feeders, so it carries only those who change.
        """
        prices = self.ground.scope.study.settings.prices
        stations = [self._station(trunk, hub, allowed) for hub, allowed in feeders.items()]
        beyond = intermodal.Station(name="beyond", running_time=1, boardings=(0, 0), alightings=(0, 0))
        return intermodal.Case(
            stations=[*stations, beyond],
            wait_price=prices.waiting,
            ride_price=0,
            bus_price=self._vehicle_price,
            train_price=self._vehicle_price,
            train_headways=[self.routes["headway"][trunk]],
            max_slack=self._max_slack,
        )

    def _station(self, trunk: int, hub: int, allowed: Mapping[int, Sequence[float]]) -> intermodal.Station:
        here, routes = self.transfers[self.transfers["hub"] == hub], self.routes.loc[list(allowed)]
        to_trains, from_trains = (
            _by_direction(
                here[here[f"{own}_route"] == trunk], f"{other}_route", f"{own}_direction_id", list(allowed)
            )
            for own, other in (("to", "from"), ("from", "to"))
        )
        transfers, running = self._matrix(hub, list(allowed)), self._running_minutes(routes)
        changing = transfers.sum(axis=0) + from_trains.sum(axis=1)
        feeders = [
            intermodal.Feeder(
                name=str(route),
                round_trip=running[route],
                inbound=max(routes["riders"][route] - changing[at], 0),
                outbound=changing[at],
                arrival=self._arrival(hub, route),
                to_trains=to_trains[at].tolist(),
                from_trains=from_trains[at].tolist(),
                allowed_headways=allowed[route],
                max_headway=max(allowed[route]),
            )
            for at, route in enumerate(allowed)
        ]
        return intermodal.Station(
            name=str(hub),
            running_time=1,
            boardings=to_trains.sum(axis=0).tolist(),
            alightings=(0, 0),
            feeders=feeders,
            transfers=transfers.tolist(),
        )

    @property
    def _vehicle_price(self) -> float:
        return max(self.ground.scope.study.settings.prices.vehicle, 1e-3)

    @property
    def _max_slack(self) -> float:
        return self.ground.scope.study.settings.rules.max_slack

    def _arrival(self, hub: int, route: int) -> Distribution:
        return Distribution.normal(0, self.sd.get((hub, route), _DEFAULT_SD_MINUTES))

    def _matrix(self, hub: int, routes: list[int]) -> Floats:
        here, index = self.transfers[self.transfers["hub"] == hub], pd.Index(routes)
        matrix = np.zeros((len(routes) + 1, len(routes) + 1))
        np.add.at(
            matrix,
            (index.get_indexer(here["from_route"]), index.get_indexer(here["to_route"])),
            here["riders"],
        )
        return matrix[:-1, :-1]

    def _running_minutes(self, routes: pd.DataFrame) -> pd.Series:
        """Round trips, lengthened until the square-root headways keep within the kilometres allowed.

        Where riders were not counted, each route's headway today is taken to suit its riders. The model then
        changes one only for the sake of connections.
        """
        study = self.ground.scope.study
        waiting = (
            study.settings.prices.waiting * routes["riders"].clip(lower=1e-3) / (2 * self._vehicle_price)
        )
        if study.demand.loads_assumed:
            return waiting * routes["headway"] ** 2
        allowed = (routes["round_trip"] / routes["headway"]).sum() * (
            1 + study.settings.rules.max_extra_km_share
        )
        return routes["round_trip"] * max(np.sqrt(routes["round_trip"] * waiting).sum() / allowed, 1) ** 2


def study_periods(ground: Ground) -> list[Period]:
    """Every period of the day."""
    study = ground.scope.study
    today, flows = study.today, study.demand.flows
    laid = lay_transfers(study.demand, today, today)
    sides = ["hub", "from_route", "to_route", "from_direction_id", "to_direction_id"]
    arrivals = (
        flows[sides]
        .iloc[owners(laid.arrival_start)]
        .assign(
            riders=laid.riders,
            period=periods(today, today.calls.arrival[laid.arrivals]),
            variance=ground.lateness.arrival_variance[laid.arrivals],
        )
    )
    found = []
    for period in range(len(today.settings.period_starts) + 1):
        routes, then = _routes(ground, period), arrivals[arrivals["period"] == period]
        transfers = then.groupby(sides, as_index=False)["riders"].sum()
        transfers["riders"] /= routes["minutes"].reindex(transfers["from_route"]).to_numpy()
        boarding = transfers.groupby("to_route")["riders"].sum().reindex(routes.index, fill_value=0)
        timed = (transfers["hub"] >= 0) & (transfers["from_route"] != transfers["to_route"])
        timed &= transfers[["from_route", "to_route"]].isin(set(routes.index[routes["timed"]])).all(axis=1)
        sd = np.sqrt(then.groupby(["hub", "from_route"])["variance"].mean()) / 60
        found.append(Period(ground, routes.assign(riders=routes["riders"] + boarding), transfers[timed], sd))
    return found


def _routes(ground: Ground, period: int) -> pd.DataFrame:
    """Each route's busiest service stands for it."""
    today = ground.scope.study.today
    then = periods(today, today.column("start")) == period
    boardings = np.bincount(today.call_route, ground.scope.study.demand.boardings * then[today.calls.trip])
    rows: dict[int, tuple[object, ...]] = {}
    for service in sorted(ground.ways.services, key=lambda ways: -then[ways[0].trips].sum()):
        way = service[0]
        trips, gaps = way.trips[then[way.trips]], way.gaps_after(way.trips[then[way.trips]])
        if len(gaps) >= 2 and way.route not in rows:
            headway = usual_minutes(gaps)
            free = (~ground.ways.pinned[trips]).sum() >= 2
            allowed = allowed_headways(ground, way, trips) if free else []
            round_trip = max(sum(np.median(ground.seconds[each.trips]) for each in service) / 60, 1)
            minutes = len(trips) * max(gaps.mean() / 60, 1)
            rows[way.route] = (
                headway,
                allowed or [headway],
                round_trip,
                boardings[way.route] / minutes,
                minutes,
                ground.fleet.has_timetable(trips[0]),
            )
    columns = ["headway", "allowed", "round_trip", "riders", "minutes", "timed"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).astype(
        dict.fromkeys(columns[2:], float) | {"timed": bool}
    )


def _by_direction(transfers: pd.DataFrame, feeder: str, direction: str, feeders: list[int]) -> Floats:
    """Riders by feeder, for the trunk's two directions; half to each where none is stated."""
    down = (1.0 + (transfers[direction] == "1") - (transfers[direction] == "0")) / 2
    parts = pd.concat([transfers["riders"] * (1 - down), transfers["riders"] * down], axis=1)
    return np.asarray(parts.groupby(transfers[feeder]).sum().reindex(feeders, fill_value=0), dtype=np.float64)
