"""The ``compare`` command."""

from typing import Annotated

from typer import Argument, Option

import gtfsplan
from gtfsplan.cli import options
from gtfsplan.cli.deliver import deliver


def compare(
    feed: options.FeedArgument,
    revised: Annotated[str, Argument(metavar="REVISED", help="Another version of it.", show_default=False)],
    *,
    out: options.Out,
    policies: Annotated[
        bool, Option("--policies", help="Also run the revised timetable under each holding policy.")
    ] = False,
    date: options.Dates = None,
    revised_date: Annotated[
        list[str] | None,
        Option(
            "--revised-date",
            metavar="DATE",
            help="The date of REVISED to set against each --date. By default the same, or a like day.",
            show_default=False,
        ),
    ] = None,
    all_days: options.AllDays = False,
    realtime: options.Realtime = None,
    demand: options.Demand = None,
    other_feeds: options.OtherFeeds = None,
    runs: options.Runs = None,
    config: options.Config = None,
    area: options.Area = None,
    seed: options.Seed = 0,
    force: options.Force = False,
    geojson: options.Geojson = False,
    as_json: options.Json = False,
) -> None:
    """Judge two timetables on the same days: waits, misses, costs, winners and losers."""
    from gtfsplan.outputs import CompareResult, check_output

    sources = [feed, revised, *(realtime or ()), *(demand or ()), *(other_feeds or ()), runs, config, area]
    check_output(CompareResult, out, sources, force=force)
    result = gtfsplan.compare(
        feed,
        revised,
        date=date,
        revised_date=revised_date,
        all_days=all_days,
        realtime=realtime or (),
        demand=demand or (),
        other_feeds=other_feeds or (),
        runs=runs,
        config=config,
        area=area,
        seed=seed,
        policies=policies,
    )
    deliver(result, out, force=force, geojson=geojson, as_json=as_json)
