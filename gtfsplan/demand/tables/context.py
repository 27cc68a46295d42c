"""What ridership tables are read against."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from scipy import sparse

from gtfsplan.demand.meetings import find_meetings
from gtfsplan.demand.nearby import nearby_stops
from gtfsplan.demand.tables.names import Directory, route_directory, stop_directory, trip_directory
from gtfsplan.feed import Feed
from gtfsplan.network import Network
from gtfsplan.settings.demand import DemandSettings


@dataclass(frozen=True, eq=False)
class Context:
    """The planned day, with the look-ups that several readers need, each made once and only if asked for."""

    today: Network
    feed: Feed
    settings: DemandSettings
    other_days: Callable[[], Iterable[Network]] = tuple
    """Lays out the other days that are planned in the same run."""

    @cached_property
    def routes(self) -> Directory:
        """Finds routes by name."""
        return route_directory(self.today)

    @cached_property
    def stops(self) -> Directory:
        """Finds stops by name."""
        return stop_directory(self.today)

    @cached_property
    def trips(self) -> Directory:
        """Finds trips by id."""
        return trip_directory(self.today)

    @cached_property
    def trips_by_service(self) -> Counter[str]:
        """How many trips each service id has."""
        return Counter(self.feed.trips["service_id"].tolist())

    @cached_property
    def near(self) -> sparse.csr_array:
        """Which stops riders walk between."""
        return nearby_stops(self.today)

    @cached_property
    def meetings(self) -> pd.DataFrame:
        """Where changing takes riders somewhere new, judged from the network alone."""
        return find_meetings(self.today)
