"""Other demand that the same evidence allows, to see whether a gain hangs on one guess."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gtfsplan.demand.demand import Demand

_SPREADS = {("hub",): 0.5, ("from_route",): 0.4, ("to_route",): 0.4, ("hub", "from_route", "to_route"): 0.7}
"""The standard deviation of the log of each error, by the flows that share it."""


def plausible_demands(demand: Demand, rng: np.random.Generator, count: int) -> list[Demand]:
    """Demands with the same flows, row for row, and the same total, but shared out otherwise.

    An estimate errs by whole hubs and routes as well as by single connections. Together the errors put a flow
    off by a factor of about 2.8 (one standard deviation).
    """
    return [replace(demand, flows=_shaken(demand.flows, rng)) for _ in range(count)]


def _shaken(flows: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    if flows.empty:
        return flows
    riders = flows["passengers"].to_numpy()
    for columns, spread in _SPREADS.items():
        sharing = flows.groupby(list(columns)).ngroup().to_numpy()
        riders = riders * rng.lognormal(0, spread, sharing.max() + 1)[sharing]
    return flows.assign(passengers=riders * flows["passengers"].sum() / riders.sum())
