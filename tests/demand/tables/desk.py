"""Write made-up exports, and see what the readers make of them."""

import io
from functools import cache, partial

import openpyxl
import pandas as pd

from fixtures.town import WEDNESDAY, Town
from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.counts import Counts, read_counts
from gtfsplan.demand.tables.flow_file import read_flows
from gtfsplan.demand.tables.od import read_od
from gtfsplan.demand.tables.reading import read_all
from gtfsplan.demand.tables.sources import TableKind, read_sheets
from gtfsplan.demand.tables.taps import by_card, read_taps
from gtfsplan.feed import read_feed
from gtfsplan.network import build_network
from gtfsplan.notes import Notes
from gtfsplan.settings import Settings
from gtfsplan.settings.demand import DemandSettings


def cross_town():
    """A runs west to east from 07:00 and B south to north from 07:05: four hourly trips, not on Sundays."""
    town = Town().stops(west=(-3000, 0), hub=(0, 0), east=(3000, 0), south=(0, -3000), north=(0, 3000))
    for service in ("weekday", "saturday"):
        town.trips("A", "west hub east", "07:00", "10:00", every=60, run=10, service=service)
        town.trips("B", "south hub north", "07:05", "10:05", every=60, run=10, service=service)
    return town


def workbook(**sheets):
    """An xlsx file with a sheet for each CSV text."""
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append([int(cell) if cell.isdigit() else cell or None for cell in line.split(",")])
    book.save(buffer)
    return buffer.getvalue()


@cache
def _day(path, date):
    feed = read_feed(path, Notes(), Settings().feed)
    return build_network(feed, date, Settings(), Notes(), {}), feed


class Desk:
    """A feed and a folder. A source is a path, a file's text or bytes, or a dict of a folder's files."""

    def __init__(self, feed, folder, date=WEDNESDAY):
        self.feed, self.folder, self.date, self.notes = feed, folder, date, Notes()

    def save(self, content, name=None):
        path = self.folder / (name or f"source{len(list(self.folder.iterdir()))}")
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, dict):
            for member, text in content.items():
                self.save(text, path / member)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def _read(self, kind, read, useful, sources, settings):
        self.notes = Notes()
        self.today, feed = _day(self.feed, self.date)
        context = Context(self.today, feed, DemandSettings.model_validate(settings))
        paths = [
            self.save(each) if isinstance(each, bytes | dict) or "\n" in str(each) else each
            for each in sources
        ]
        return read_all(context, read_sheets(context, paths, self.notes)[kind], read, useful)

    def _routes(self, rows):
        return self.today.routes["route_id"].to_numpy()[rows]

    def tap_table(self, *sources, **settings):
        files = self._read(TableKind.TAPS, read_taps, lambda found: len(found.table), sources, settings)
        table = by_card(files).table
        return table.assign(route=self._routes(table["route"]))

    def taps(self, *sources, **settings):
        """Riders a day, by route."""
        return self.tap_table(*sources, **settings).groupby("route")["riders"].sum().to_dict()

    def tally(self, *sources, **settings):
        """The routes and the riders a day of each count of boardings."""
        files = self._read(
            TableKind.COUNTS, read_counts, lambda found: found.boardings.riders.any(), sources, settings
        )
        cover, riders, _ = Counts.of_all(files).boardings
        routes = [
            "".join(sorted(set(self._routes(self.today.call_route[row > 0])))) for row in cover.toarray()
        ]
        return pd.Series(riders, routes)

    def counts(self, *sources, **settings):
        """Boardings a day, by route."""
        return (
            self.tally(*sources, **settings).loc[lambda riders: riders > 0].groupby(level=0).sum().to_dict()
        )

    def journeys(self, *sources, **settings):
        """Riders a day, by the ids of the stops nearest to their origin and destination."""
        read = partial(read_od, layers=[])
        riders = []
        for rows, access, _ in self._read(
            TableKind.JOURNEYS, read, lambda found: len(found.rows), sources, settings
        ):
            stops = pd.DataFrame(
                {"stop": self.today.stops["stop_id"].to_numpy()[access.stop], "walk": access.seconds}
            )
            nearest = [
                " ".join(sorted(stops[start:end].query("walk == 0")["stop"]))
                for start, end in zip(access.start, access.start[1:], strict=False)
            ]
            ends = {end: rows[end].map(dict(enumerate(nearest))) for end in ("origin", "destination")}
            riders.append(rows.assign(**ends))
        return (
            pd.concat(riders).groupby(["origin", "destination"])["passengers"].sum().to_dict()
            if riders
            else {}
        )

    def transfers(self, *sources, **settings):
        """Riders a day, from route to route."""
        flows = pd.concat(self._read(TableKind.TRANSFERS, read_flows, len, sources, settings))
        pairs = [self._routes(flows[side]) for side in ("from_route", "to_route")]
        return flows["passengers"].groupby(pairs).sum().to_dict()

    def said(self):
        return "\n".join([*self.notes.warnings, *self.notes.assumptions])
