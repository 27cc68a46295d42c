"""The ``hold`` command."""

import json
import sys
from typing import TYPE_CHECKING, Annotated

from typer import Option

import gtfsplan
from gtfsplan.cli import console, options
from gtfsplan.notes import counted

if TYPE_CHECKING:
    from gtfsplan.api.hold import Advice


def hold(
    feed: options.FeedArgument,
    *,
    live: Annotated[
        str,
        Option(
            metavar="PATH_OR_URL",
            help="A TripUpdates snapshot. An API key is read from the variable GTFSPLAN_API_KEY.",
        ),
    ],
    watch: Annotated[
        bool, Option("--watch", help="Keep polling until Ctrl-C; replay a folder or an archive of snapshots.")
    ] = False,
    max_hold: Annotated[
        float | None, Option(metavar="MINUTES", min=0, help="Hold no vehicle longer than this past its time.")
    ] = None,
    realtime: options.Realtime = None,
    demand: options.Demand = None,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Say which vehicles about to leave a hub should wait for a late feeder."""
    given = {"realtime": realtime or (), "demand": demand or (), "config": config, "max_hold": max_hold}
    told: set[str] = set()
    for advice in gtfsplan.watch_holds(feed, live, **given) if watch else [gtfsplan.hold(feed, live, **given)]:  # type: ignore[arg-type]
        if as_json:
            sys.stdout.write(json.dumps(advice.to_dict(), allow_nan=False) + "\n")
        else:
            for assumption in advice.assumptions:
                if assumption not in told:
                    console.tell(f"Assumed: {assumption}", "dim")
            told.update(advice.assumptions)
            _show(advice)
        sys.stdout.flush()


def _show(advice: "Advice") -> None:
    when, vehicles = f"{advice.time:%A %Y-%m-%d %H:%M:%S}: " if advice.time else "", advice.vehicles
    if advice.problem:
        console.show("", console.text(f"{when}Let every vehicle go.", "bold"), advice.problem)
        return
    holds = int((vehicles["decision"] == "hold").sum())
    headline = f"{when}hold {holds} of the {counted(len(vehicles), 'vehicle')} about to leave a hub."
    console.show("", console.text(headline if len(vehicles) else f"{when}no vehicle is about to leave a hub.", "bold"))
    rows = [
        (
            f"{row.route_name} to {row.headsign}",
            row.hub,
            row.departure[:-3],
            f"HOLD until {row.hold_until} for {row.for_routes}: saves {row.rider_minutes_saved:g} rider-minutes. {row.reason}"
            if row.decision == "hold"
            else f"Go. {row.reason}",
        )
        for row in vehicles.itertuples()
    ]
    if rows:
        console.show(console.table(("Vehicle", "Hub", "Due out", "Advice"), rows))
