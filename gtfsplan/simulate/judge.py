"""Judge timetables on the same simulated days, by the one cost."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats
from gtfsplan.delays import Days
from gtfsplan.demand.origins import origin_wait_minutes
from gtfsplan.network import Network, vehicles
from gtfsplan.settings.prices import Prices
from gtfsplan.simulate.connections import (
    MISSED,
    SEEN,
    WAITING,
    count_connections,
    flow_table,
    lay_connections,
)
from gtfsplan.simulate.operate import lay_runs, run
from gtfsplan.simulate.outcome import PARTS, Outcome, Punctuality
from gtfsplan.simulate.riders import lay_riders
from gtfsplan.simulate.service import EARLY, ORIGIN_WAITING, VEHICLE, count_service, lay_service
from gtfsplan.simulate.study import Purpose, Study, count_days, draw_batches


def judge(
    study: Study, networks: Sequence[Network], *, purpose: Purpose = "judge", days: int | None = None
) -> list[Outcome]:
    """Run each timetable through the same random days. No outcome depends on the other timetables."""
    trials = [_Trial(study, network) for network in networks]
    for batch in draw_batches(study, purpose, days or count_days(study)):
        for trial in trials:
            trial.add(batch)
    return [trial.outcome() for trial in trials]


class _Trial:
    """One timetable, and its counts over the days so far."""

    def __init__(self, study: Study, network: Network) -> None:
        self.study, self.network = study, network
        self.runs = lay_runs(study.today, network)
        self.service = lay_service(network)
        self.riders = lay_riders(study.demand, study.today, network)
        self.connections = lay_connections(study.demand, study.today, network)
        self.service_counts: list[Floats] = []
        self.transfer_counts: list[Floats] = []
        self.by_flow = np.zeros((len(study.demand.flows), SEEN + 1))

    def add(self, days: Days) -> None:
        actual = run(self.runs, days)
        self.service_counts.append(count_service(self.service, self.riders, actual, len(self.network.routes)))
        by_day, by_flow = count_connections(self.connections, actual.arrival, actual.departure)
        self.transfer_counts.append(by_day)
        self.by_flow += by_flow

    def outcome(self) -> Outcome:
        study, network = self.study, self.network
        service, transfers = np.concatenate(self.service_counts), np.concatenate(self.transfer_counts)
        own = (network.routes["feed"] == "").to_numpy()
        minutes = service[:, :, :EARLY] / 60
        minutes[:, :, ORIGIN_WAITING] += np.asarray(origin_wait_minutes(study.demand, study.today, network))
        minutes[:, ~own, VEHICLE] = 0
        by_day = pd.DataFrame(np.c_[minutes.sum(axis=1), transfers[:, WAITING] / 60], columns=list(PARTS))
        departures = service[:, :, EARLY:].sum(axis=0)
        trips = network.trips[own[network.column("route")]]
        return Outcome(
            minutes=by_day,
            costs=_priced(by_day, transfers[:, MISSED], study.settings.prices),
            flows=flow_table(network, self.connections, self.by_flow),
            routes=self._route_table(minutes, departures),
            punctuality=Punctuality(*_shares(departures[own].sum(axis=0)).tolist()),
            vehicles=vehicles(network),
            vehicle_hours=float((trips["end"] - trips["start"]).sum()) / 3600,
        )

    def _route_table(self, minutes: Floats, departures: Floats) -> pd.DataFrame:
        count, boarded = len(self.network.routes), self.study.demand.flows["to_route"].to_numpy(np.int64)
        waiting, missed = (
            np.bincount(boarded, self.by_flow[:, kind], count) / len(minutes) for kind in (WAITING, MISSED)
        )
        table = pd.DataFrame(np.c_[minutes.mean(axis=0), waiting / 60], columns=list(PARTS))
        cost = _priced(table, missed, self.study.settings.prices).sum(axis=1)
        table = table.add_suffix("_minutes").assign(cost=cost)
        table[[f"{name}_share" for name in Punctuality._fields]] = _shares(departures)
        table.insert(0, "trips", np.bincount(self.network.column("route"), minlength=count))
        return table


def _priced(minutes: pd.DataFrame, missed: Floats, prices: Prices) -> pd.DataFrame:
    each = [{"vehicle": prices.vehicle, "riding": prices.riding}.get(part, prices.waiting) for part in PARTS]
    return (minutes * each).assign(missed=missed * prices.missed_connection)


def _shares(departures: Floats) -> Floats:
    total = departures.sum(axis=-1, keepdims=True)
    return np.asarray(departures / np.where(total > 0, total, np.nan))
