"""Put a day's demand together from whatever the agency has."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from gtfsplan.demand.context import Context
from gtfsplan.demand.demand import Demand
from gtfsplan.demand.estimate import assumed_aboard, assumed_boardings, estimated_flows
from gtfsplan.demand.flow_file import RIDERS, read_flows
from gtfsplan.demand.flows import finished
from gtfsplan.demand.names import headings
from gtfsplan.demand.sheet import Sheet
from gtfsplan.errors import InputError
from gtfsplan.feed import Feed
from gtfsplan.network import Network
from gtfsplan.notes import Notes
from gtfsplan.settings import DemandSettings
from gtfsplan.tabular import read_table


def load_demand(
    today: Network,
    feed: Feed,
    sources: Sequence[str | Path | pd.DataFrame],
    settings: DemandSettings,
    notes: Notes,
) -> Demand:
    """Read the day's transfer flows, or estimate them from the network."""
    context = Context(today, feed, settings)
    needed = [headings("route", "from_"), headings("route", "to_"), list(RIDERS)]
    counted = []
    for source in sources:
        name = "The demand table" if isinstance(source, pd.DataFrame) else str(source)
        known = [column for columns in needed for column in columns]
        sheet = Sheet(name, read_table(source, name=name, known_columns=known, notes=notes), notes)
        if not all(sheet.has(*columns) for columns in needed):
            raise InputError(f"{name} needs the columns from_route_id, to_route_id and passengers.")
        since = len(notes.warnings)
        if (flows := read_flows(context, sheet)) is not None:
            if flows.empty and not sheet.table.empty:
                raise sheet.unusable("transfers", since)
            counted.append(flows)
    if not counted:
        transfers = settings.transfer_share * settings.boardings_per_trip
        notes.assume(
            f"No transfers were counted: {transfers:g} a trip, spread over the hubs by the network's shape."
        )
    notes.assume(
        f"No boardings were counted: {settings.boardings_per_trip:g} a trip, "
        f"with {settings.aboard:g} riders aboard through each stop."
    )
    flows = pd.concat(counted) if counted else estimated_flows(today, context.meetings, settings)
    return Demand(
        flows=finished(today, flows),
        boardings=assumed_boardings(today, settings),
        aboard=assumed_aboard(today, settings),
        flows_assumed=not counted,
        loads_assumed=True,
    )
