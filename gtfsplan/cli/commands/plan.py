"""The ``plan`` and ``demo`` commands."""

from pathlib import Path
from typing import Annotated

from typer import Option

import gtfsplan
from gtfsplan.cli import options
from gtfsplan.cli.deliver import deliver

EXAMPLE = Path(gtfsplan.__file__).parent / "example"


def plan(
    feed: options.FeedArgument,
    *,
    out: options.Out,
    keep_trips: Annotated[
        bool, Option("--keep-trips", help="Only re-time: keep every trip, its id and its block.")
    ] = False,
    max_hold: Annotated[
        float | None,
        Option(metavar="MINUTES", min=0, help="Let vehicles wait up to this long for a late feeder."),
    ] = None,
    effective: Annotated[
        str | None, Option(metavar="DATE", help="Keep today's service until this date.")
    ] = None,
    time_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", min=0, help="Cut the search short; the result may then not repeat."),
    ] = None,
    max_proposals: Annotated[
        int | None, Option(metavar="N", min=1, help="Find the best plan of at most this many proposals.")
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Plan day types and parts on this Dask scheduler's workers."),
    ] = None,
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
    """Propose the few changes that make journeys quicker, with the vehicles that you have."""
    from gtfsplan.outputs import PlanResult, check_output

    sources = [feed, *(realtime or ()), *(demand or ()), *(other_feeds or ()), runs, config, area]
    check_output(PlanResult, out, sources, force=force)
    result = gtfsplan.plan(
        feed,
        date=date,
        all_days=all_days,
        realtime=realtime or (),
        demand=demand or (),
        other_feeds=other_feeds or (),
        runs=runs,
        config=config,
        area=area,
        seed=seed,
        keep_trips=keep_trips,
        max_hold=max_hold,
        effective=effective,
        time_limit=time_limit,
        max_proposals=max_proposals,
        scheduler=scheduler,
    )
    deliver(result, out, force=force, geojson=geojson, as_json=as_json)


def demo(
    *,
    out: options.Out = Path("gtfsplan-demo"),
    force: options.Force = False,
    geojson: options.Geojson = False,
    as_json: options.Json = False,
) -> None:
    """Plan a made-up town from its timetable, journeys, drivers' runs and two weeks of realtime data."""
    plan(
        str(EXAMPLE / "gtfs.zip"),
        out=out,
        realtime=[str(path) for path in EXAMPLE.glob("trip_updates.*")],
        demand=[str(EXAMPLE / "journeys.csv")],
        runs=EXAMPLE / "tods.zip",
        force=force,
        geojson=geojson,
        as_json=as_json,
    )
