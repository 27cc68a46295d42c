"""The rates at which lateness is assumed to arise and fade, by mode."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Floats
from gtfsplan.delays.recovery import Recovery
from gtfsplan.network import Network
from gtfsplan.settings.delays import DelaySettings

KEYS = (
    "assumed_kept_share",
    "assumed_drift_seconds",
    "assumed_variance_minutes2",
    "assumed_start_delay_seconds",
)
STREET = 0.95, 25, 3.5, 11
OWN_WAY = 0.98, 16, 2.7, 43
"""The defaults of `KEYS`, fitted to bus and to rail archives by ``tests.benchmarks.lateness``."""


class Rates(NamedTuple):
    """By route: what 5 minutes of running do to lateness, and the mean delay at a first stop. In seconds."""

    kept: Floats
    drift: Floats
    variance: Floats
    start_delay: Floats
    needs_dwell: Bools
    """Scheduled dwell is used up at the stop. Otherwise it is slack, which a late vehicle skips."""

    @property
    def recovery(self) -> Recovery:
        """How a vehicle that is later than usual recovers."""
        return Recovery(self.kept, self.variance)

    def scaled(self, factor: float | Floats) -> "Rates":
        """With `factor` times the start delay, drift and deviation."""
        return self._replace(
            drift=factor * self.drift,
            variance=factor**2 * self.variance,
            start_delay=factor * self.start_delay,
        )


def stated_rates(today: Network, settings: DelaySettings) -> Rates:
    """Each route's default, except that a figure which the config gives holds for every mode."""
    street = on_street(today)
    table = np.where(street[:, None], STREET, OWN_WAY)
    for column, key in enumerate(KEYS):
        if (given := getattr(settings, key)) is not None:
            table[:, column] = given
    kept, drift, variance, start_delay = table.T.copy()
    # A drift that is given stands for all the time lost, at stops too.
    needs_dwell = ~street & (settings.assumed_drift_seconds is None)
    return Rates(kept, drift, 3600 * variance, start_delay, needs_dwell)


def gives_rates(settings: DelaySettings) -> bool:
    """Whether the config replaces any of the defaults."""
    return any(getattr(settings, key) is not None for key in KEYS)


def on_street(today: Network) -> Bools:
    """For each route, whether it meets road traffic: buses, coaches, trolleybuses, taxis and trams do."""
    mode = today.routes["route_type"].to_numpy()
    return np.isin(mode, [0, 3, 5, 11]) | np.isin(mode // 100, [2, 7, 8, 9, 15])
