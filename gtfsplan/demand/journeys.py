"""Route the riders of an origin-destination table."""

from collections.abc import Sequence

import numpy as np

from gtfsplan.demand.flows import Ridership, flows_between
from gtfsplan.demand.router import Journeys, route_journeys
from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.layers import Layer
from gtfsplan.demand.tables.od import read_od
from gtfsplan.demand.tables.sheet import Sheet


def read_journeys(context: Context, sheet: Sheet, layers: Sequence[Layer]) -> Ridership | None:
    """Route the table's riders, or return None if all its rows are for other days."""
    if (table := read_od(context, sheet, layers)) is None:
        return None
    rows, access, today = table.rows, table.access, context.today
    whole = [np.array(rows[column], np.int64) for column in ("origin", "destination", "start", "end")]
    routed = route_journeys(
        context, access, Journeys._make([*whole, np.array(rows["passengers"], np.float64)])
    )
    sheet.notes.assume(
        f"{sheet.name}: riders take the quickest way, and count a transfer as "
        f"{context.settings.transfer_penalty_minutes:g} minutes."
    )
    lost = rows["passengers"][~routed.reached]
    sheet.leave_out(lost.index, f"the timetable has no way for these riders, {lost.sum():,.0f} in all.")
    flows = flows_between(today, *(routed.changes[column].to_numpy() for column in routed.changes))
    return Ridership(flows, routed.boardings, routed.aboard)
