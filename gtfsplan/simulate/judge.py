"""Judge timetables on the same simulated days, by the one cost."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats
from gtfsplan.delays import Days
from gtfsplan.demand.origins import origin_wait_minutes
from gtfsplan.network import Network, vehicles
from gtfsplan.settings.prices import Prices
from gtfsplan.simulate.connections import MISSED, SEEN, WAITING, count_connections, flow_table
from gtfsplan.simulate.outcome import PARTS, Outcome, Punctuality
from gtfsplan.simulate.policies import Policy
from gtfsplan.simulate.service import EARLY, ORIGIN_WAITING, VEHICLE, count_service, lay_service
from gtfsplan.simulate.study import Purpose, Study, count_days, draw_batches
from gtfsplan.simulate.trial import lay_trial
from gtfsplan.simulate.turns import empty_seconds


def judge(
    study: Study,
    networks: Sequence[Network],
    *,
    purpose: Purpose = "judge",
    days: int | None = None,
    policy: Policy | None = None,
) -> list[Outcome]:
    """Run each timetable through the same random days, with its own holds unless a policy is given.

    The days depend on the seed, the purpose and their number alone, so outcomes of separate calls compare.
    """
    tallies = [_Tally(study, network, policy) for network in networks]
    for batch in draw_batches(study, purpose, days or count_days(study)):
        for tally in tallies:
            tally.add(batch)
    return [tally.outcome() for tally in tallies]


class _Tally:
    """One timetable's counts over the days so far."""

    def __init__(self, study: Study, network: Network, policy: Policy | None) -> None:
        self.study, self.network = study, network
        self.trial, self.service = lay_trial(study, network, policy), lay_service(network)
        self.service_counts: list[Floats] = []
        self.transfer_counts: list[Floats] = []
        self.by_flow = np.zeros((len(study.demand.flows), SEEN + 1))

    def add(self, days: Days) -> None:
        actual, routes = self.trial.run(days), len(self.network.routes)
        self.service_counts.append(count_service(self.service, self.trial.riders, actual, routes))
        by_day, by_flow = count_connections(self.trial.connections, actual.arrival, actual.departure)
        self.transfer_counts.append(by_day)
        self.by_flow += by_flow

    def outcome(self) -> Outcome:
        study, network = self.study, self.network
        service, transfers = np.concatenate(self.service_counts), np.concatenate(self.transfer_counts)
        own = (network.routes["feed"] == "").to_numpy()
        minutes = service[:, :, :EARLY] / 60
        minutes[:, :, ORIGIN_WAITING] += origin_wait_minutes(study.demand, study.today, network)
        minutes[:, :, VEHICLE] += np.bincount(network.column("route"), empty_seconds(network), len(own)) / 60
        minutes[:, ~own, VEHICLE] = 0
        by_day = pd.DataFrame(np.c_[minutes.sum(axis=1), transfers[:, WAITING] / 60], columns=list(PARTS))
        departures = service[:, :, EARLY:].sum(axis=0)
        trips = network.trips.loc[network.own]
        return Outcome(
            minutes=by_day,
            costs=_priced(by_day, transfers[:, MISSED], study.settings.prices),
            flows=flow_table(network, self.trial.connections, self.by_flow),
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
        public = self.network.in_service & self.network.on_the_day
        table.insert(0, "trips", np.bincount(self.network.column("route")[public], minlength=count))
        return table


def _priced(minutes: pd.DataFrame, missed: Floats, prices: Prices) -> pd.DataFrame:
    each = [{"vehicle": prices.vehicle, "riding": prices.riding}.get(part, prices.waiting) for part in PARTS]
    return (minutes * each).assign(missed=missed * prices.missed_connection)


def _shares(departures: Floats) -> Floats:
    total = departures.sum(axis=-1, keepdims=True)
    return np.asarray(departures / np.where(total > 0, total, np.nan))
