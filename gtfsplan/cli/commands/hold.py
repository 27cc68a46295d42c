"""The ``hold`` command."""

import json
import sys
from typing import TYPE_CHECKING, Annotated, Any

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
    given: dict[str, Any] = {
        "realtime": realtime or (),
        "demand": demand or (),
        "config": config,
        "max_hold": max_hold,
    }
    told: set[str] = set()
    for advice in (
        gtfsplan.watch_holds(feed, live, **given) if watch else [gtfsplan.hold(feed, live, **given)]
    ):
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
    when = f"{advice.time:%A %Y-%m-%d %H:%M:%S}. " if advice.time else ""
    if advice.problem:
        console.show("", console.text(f"{when}Let every vehicle go.", "bold"), advice.problem)
        return
    held, going = (advice.vehicles[advice.vehicles["decision"] == word] for word in ("hold", "go"))
    headline = f"{when}About to leave a hub: {counted(len(advice.vehicles), 'vehicle')}. Hold {len(held)}."
    console.show("", console.text(headline, "bold"))
    for row in held.itertuples():
        order = f"HOLD {row.route_name} to {row.headsign} at {row.hub} until {row.hold_until}"
        gain = f"saves {row.rider_minutes_saved:.1f} rider-minutes"
        detail = f"Due out {row.departure[:-3]}. For {row.for_routes}: {gain}. {row.reason}"
        console.show("", console.text(order, "bold"), detail)
    names = going["route_name"] + " (" + going["departure"].str[:-3] + ")"
    rows = [(hub, ", ".join(own), why) for (hub, why), own in names.groupby([going["hub"], going["reason"]])]
    if rows:
        console.show("", console.table(("Hub", "Go: route (due out)", "Why"), rows))
