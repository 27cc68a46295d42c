"""One timetable's counts over simulated days, and what they cost."""

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats
from gtfsplan.demand.loads import sums
from gtfsplan.demand.routing import Router
from gtfsplan.evaluate.incremental.origins import origin_wait_seconds
from gtfsplan.evaluate.journeys import BY_ROW, Counted, Sample, count_journeys, transfer_table
from gtfsplan.evaluate.outcome import PARTS, Outcome, Punctuality
from gtfsplan.network import Network, vehicles
from gtfsplan.settings.prices import Prices
from gtfsplan.simulate import Actual, Study
from gtfsplan.simulate.connections import MISSED, RIDERS, SEEN, WAITING, count_connections, flow_table
from gtfsplan.simulate.service import EARLY, build_service, count_service
from gtfsplan.simulate.trial import Trial
from gtfsplan.simulate.turns import paid_time

_ORIGIN_WAITING, _TRANSFERRING = PARTS.index("origin_waiting"), PARTS.index("transferring")


class Tally:
    """Counts one batch of a timetable's days after another."""

    def __init__(self, study: Study, network: Network, sample: Sample, trial: Trial) -> None:
        self._study, self._network, self._sample = study, network, sample
        self._trial, self._service = trial, build_service(network)
        self._service_counts: list[Floats] = []
        self._transfer_counts: list[Floats] = []
        self._by_flow = np.zeros((len(study.demand.counted), SEEN + 1))
        self._journeys: list[Counted] = []
        penalty = study.demand.settings.transfer_penalty_minutes
        self._router = Router(network, penalty, self._trial.holds)

    def add(self, actual: Actual) -> None:
        """Count the next days."""
        done = sum(map(len, self._service_counts))
        routes = len(self._network.routes)
        self._service_counts.append(count_service(self._service, self._trial.riders, actual, routes))
        by_day, by_flow = count_connections(self._trial.connections, actual.arrival, actual.departure)
        self._transfer_counts.append(by_day)
        self._by_flow += by_flow
        if len(self._sample.row):
            journeys, row, day = self._sample
            rows = (day >= done) & (day < done + len(by_day))
            sample = Sample(journeys.take(rows), row[rows], day[rows] - done)
            self._journeys.append(count_journeys(self._study.demand, self._router, sample, actual))

    def outcome(self) -> Outcome:
        """All days so far, priced."""
        study, network, prices = self._study, self._network, self._study.settings.prices
        service, transfers = np.concatenate(self._service_counts), np.concatenate(self._transfer_counts)
        own = (network.routes["feed"] == "").to_numpy()
        seconds = np.pad(service[:, :, :EARLY], ((0, 0), (0, 0), (0, len(PARTS) - EARLY)))
        seconds[:, :, _ORIGIN_WAITING] += origin_wait_seconds(study.demand, network)
        by_day, by_route = seconds.sum(axis=1), seconds.mean(axis=0)
        made, missed = transfers[:, RIDERS], transfers[:, MISSED]
        by_day[:, _TRANSFERRING] = transfers[:, WAITING]
        by_route[:, _TRANSFERRING] = sums(
            study.demand.counted["to_route"], self._by_flow[:, WAITING], len(own)
        ) / len(by_day)
        flows = flow_table(study.demand.counted, network, self._trial.connections, self._by_flow)
        by_row, journey_seconds = (
            np.zeros((len(study.demand.journeys.riders), len(BY_ROW))),
            np.zeros(len(by_day)),
        )
        if self._journeys:
            each = Counted._make(zip(*self._journeys, strict=True))
            theirs = np.concatenate(each.by_day) * len(by_day)
            by_day[:, 1:] += theirs
            by_route[:, 1:] += sum(each.by_route)
            made = made + np.concatenate(each.made_by_day) * len(by_day)
            missed = missed + np.concatenate(each.missed_by_day) * len(by_day)
            by_row, journey_seconds = by_row + sum(each.by_row), theirs.sum(axis=1)
            flows = pd.concat([flows, transfer_table(network, pd.concat(each.transfers))], ignore_index=True)
        minutes, riders = pd.DataFrame(by_day / 60, columns=list(PARTS)), study.demand.journeys.riders
        departures = service[:, :, EARLY:].sum(axis=0)
        return Outcome(
            minutes=minutes,
            costs=_priced(minutes, missed, prices),
            flows=flows,
            routes=_route_table(network, by_route / 60, flows, departures, prices),
            journeys=pd.DataFrame(by_row / riders[:, None], columns=list(BY_ROW)).assign(riders=riders),
            journey_minutes_by_day=journey_seconds / 60,
            transfers_by_day=(made, missed),
            punctuality=Punctuality(*_shares(departures[own].sum(axis=0)).tolist()),
            vehicles=_fleet(study.today, network),
            vehicle_hours=float((network.column("end") - network.column("start")) @ network.own) / 3600,
            paid_hours=paid_time(network).hours,
        )


def _fleet(today: Network, network: Network) -> int:
    """The peak of blocks under way may dip while every block remains. That frees no vehicle."""
    gone = today.trips["block"][today.own].nunique() - network.trips["block"][network.own].nunique()
    return max(vehicles(network), vehicles(today) - max(int(gone), 0))


def _route_table(
    network: Network, minutes: Floats, flows: pd.DataFrame, departures: Floats, prices: Prices
) -> pd.DataFrame:
    table = pd.DataFrame(minutes, columns=list(PARTS))
    missed = sums(flows["to_route"], (flows["riders"] * flows["missed_share"]).fillna(0), len(table))
    table = table.add_suffix("_minutes").assign(cost=_priced(table, missed, prices).sum(axis=1))
    table[[f"{name}_share" for name in Punctuality._fields]] = _shares(departures)
    table.insert(
        0,
        "trips",
        np.bincount(network.column("route")[network.in_service & network.on_the_day], minlength=len(table)),
    )
    return table


def _priced(minutes: pd.DataFrame, missed: Floats, prices: Prices) -> pd.DataFrame:
    each = [{"vehicle": prices.vehicle, "riding": prices.riding}.get(part, prices.waiting) for part in PARTS]
    return (minutes * each).assign(missed=missed * prices.missed_connection)


def _shares(departures: Floats) -> Floats:
    total = departures.sum(axis=-1, keepdims=True)
    return np.asarray(departures / np.where(total > 0, total, np.nan))
