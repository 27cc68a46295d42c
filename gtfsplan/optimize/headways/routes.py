"""The planner's limits on each route's headways."""

import pandas as pd

from gtfsplan.network.names import named
from gtfsplan.simulate import Study


def route_limits(study: Study) -> pd.DataFrame:
    """A row for each route: ``keep``, ``max_headway`` (minutes), ``capacity`` and ``vehicle_type``."""
    settings, routes = study.settings.headways, study.today.routes
    limits = pd.DataFrame(index=routes.index).assign(
        keep=False,
        max_headway=float(settings.max_headway),
        capacity=float(settings.capacity),
        vehicle_type="",
    )
    for number, entry in enumerate(settings.routes, start=1):
        where = f"[[headways.routes]] number {number}"
        chosen = named(routes, ["route_id", "name", "long_name"], entry.routes, "route", where)
        for name in limits:
            if (value := getattr(entry, name)) is not None:
                limits.loc[chosen, name] = value
    return limits
