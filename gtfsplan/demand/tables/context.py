"""What ridership tables are read against."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from scipy import sparse

from gtfsplan.demand.estimation.meetings import find_meetings
from gtfsplan.demand.nearby import nearby_stops
from gtfsplan.demand.tables.codes import read_codes
from gtfsplan.demand.tables.names import Codes, Directory, route_directory, stop_directory, trip_directory
from gtfsplan.feed import Feed
from gtfsplan.network import Network
from gtfsplan.settings.demand import DemandSettings
from gtfsplan.tabular.values import is_blank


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
        return self.with_codes(route_directory(self.today))

    @cached_property
    def stops(self) -> Directory:
        """Finds stops by name."""
        return self.with_codes(stop_directory(self.today))

    @cached_property
    def trips(self) -> Directory:
        """Finds trips by id."""
        return self.with_codes(trip_directory(self.today))

    @cached_property
    def direction_codes(self) -> Codes:
        """The direction_id for each of the agency's words."""
        return self._codes("direction", ["0", "1"])

    @cached_property
    def zone_codes(self) -> Codes:
        """The zones that the agency's codes stand for."""
        return self._codes("zone", [])

    def with_codes(self, directory: Directory) -> Directory:
        """The directory, with the config's codes for its things."""
        return directory.translate(self._codes(directory.noun, directory.labels))

    def labels(self, noun: str) -> list[str]:
        """All that a table may call the feed's routes, stops, trips or directions, on any day."""
        return self._on_any_day[noun].labels

    def knows(self, noun: str, values: pd.Series) -> pd.Series:
        """Which of these values are among those `labels`."""
        return self._on_any_day[noun].knows(values)

    def share_known(self, noun: str, values: pd.Series) -> float:
        """The share of the filled values that are."""
        values = values[~is_blank(values)]
        return float(self.knows(noun, values).mean()) if len(values) else 0

    def _codes(self, noun: str, labels: list[str]) -> Codes:
        return read_codes(
            getattr(self.settings.codes, noun), noun, labels, self.feed.tables.settings.encoding
        )

    @cached_property
    def _on_any_day(self) -> dict[str, Directory]:
        ids = {"trip": self.feed.trips["trip_id"], "direction": self.today.trips["direction_id"].unique()}
        others = {
            noun: self.with_codes(Directory(noun, [""] * len(each), [[each]])) for noun, each in ids.items()
        }
        return {"route": self.routes, "stop": self.stops, **others}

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
