"""The ``apply`` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import gtfsplan
from gtfsplan.cli import options
from gtfsplan.cli.deliver import deliver


def apply(
    feed: options.FeedArgument,
    plan: Annotated[
        Path, Argument(metavar="PLAN_DIR", help="The folder that plan wrote.", show_default=False)
    ],
    *,
    take: Annotated[str, Option(metavar="RANKS", help="The proposals to take, like 1,3-5, or all.")],
    out: options.Out,
    date: options.Dates = None,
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
    """Write and judge only some of a plan's proposals, without searching again."""
    from gtfsplan.outputs import PlanResult, check_output

    check_output(
        PlanResult,
        out,
        [feed, plan, *(realtime or ()), *(demand or ()), *(other_feeds or ()), runs, config, area],
        force=force,
    )
    result = gtfsplan.apply(
        feed,
        plan,
        take,
        date=date,
        all_days=all_days,
        realtime=realtime or (),
        demand=demand or (),
        other_feeds=other_feeds or (),
        runs=runs,
        config=config,
        area=area,
        seed=seed,
    )
    deliver(result, out, force=force, geojson=geojson, as_json=as_json)
