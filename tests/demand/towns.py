"""Small towns, and ways to look at their demand."""

import pandas as pd

from fixtures.town import WEDNESDAY, Town
from gtfsplan.demand import demand_table, load_demand
from gtfsplan.feed import read_feed
from gtfsplan.network import build_network
from gtfsplan.notes import Notes
from gtfsplan.settings import Settings


class Day:
    """A town's timetable on one date, ready to be given ridership."""

    def __init__(self, town, folder, *, date=WEDNESDAY, others=None, **config):
        self.folder, self.settings, self.notes = folder, Settings.model_validate(config), Notes()
        self.feed = self._read(town, "gtfs")
        others = {label: self._read(other, label) for label, other in (others or {}).items()}
        self.today = build_network(self.feed, date, self.settings, Notes(), others)

    def _read(self, town, name):
        return read_feed(
            town.write(self.folder / f"{name}.zip") if isinstance(town, Town) else town,
            Notes(),
            self.settings.feed,
        )

    def load(self, *sources, **settings):
        """Load demand. A source of several lines is written to a file first."""
        self.notes = Notes()
        files = [self._file(source, number) for number, source in enumerate(sources, 1)]
        chosen = type(self.settings.demand).model_validate(settings)
        return load_demand(self.today, self.feed, files, chosen, self.notes)

    def _file(self, source, number):
        if isinstance(source, str) and "\n" in source:
            source = "\n".join(line.strip() for line in source.strip().splitlines()).encode()
        if isinstance(source, bytes):
            (self.folder / f"demand{number}.csv").write_bytes(source)
            return self.folder / f"demand{number}.csv"
        return source

    def riders(self, demand, *columns):
        """Transferring riders by these columns of the demand file, or from route to route."""
        table = demand_table(demand, self.today)
        return table.groupby(list(columns or ["from_route_id", "to_route_id"]))["passengers"].sum().to_dict()

    def by(self, values, *columns):
        """Values of each call, summed by route_id, stop_id or trip_id."""
        today = self.today
        calls = pd.DataFrame(
            {
                "route_id": today.routes["route_id"].to_numpy()[today.call_route],
                "stop_id": today.stops["stop_id"].to_numpy()[today.calls.stop],
                "trip_id": today.trips["trip_id"].to_numpy()[today.calls.trip],
                "value": values,
            }
        )
        return calls.groupby(list(columns))["value"].sum().to_dict()


def aboard(demand):
    """Riders of both kinds who stay aboard through each call."""
    return demand.aboard + demand.assignment.aboard


def cross():
    """A runs west to east and B south to north, both ways, every half hour from 07:00 to 09:00."""
    town = Town().stops(west=(-3000, 0), hub=(0, 0), east=(3000, 0), south=(0, -3000), north=(0, 3000))
    town.shuttle("A", "west hub east", "07:00", "09:00", every=30, run=10, blocks=False)
    town.shuttle("B", "south hub north", "07:05", "09:05", every=30, run=10, blocks=False)
    return town
