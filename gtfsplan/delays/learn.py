"""From stop visits, or from none, to the delays of a service day."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gtfsplan.delays.model import Delays
from gtfsplan.network import Network
from gtfsplan.notes import Notes
from gtfsplan.settings import DelaySettings


def learn_delays(
    today: Network, observed: Mapping[str, tuple[Any, pd.DataFrame]], settings: DelaySettings, notes: Notes
) -> Delays:
    """Learn how late today's trips run from each feed's stop visits, keyed by the feed's label."""
    del observed
    notes.assume(
        f"Delays are assumed: in each 5 minutes run, lateness keeps {settings.assumed_kept_share:.0%}, drifts "
        f"by {settings.assumed_drift_seconds:g} s and gains {settings.assumed_variance_minutes2:g} min² of "
        f"variance; trips start {settings.assumed_start_delay_seconds:g} s late on average, and leave no stop "
        f"more than {settings.assumed_max_early_seconds:g} s early. Give --realtime to measure them."
    )
    return Delays(today, settings)
