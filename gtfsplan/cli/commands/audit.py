"""The ``audit`` command."""

import gtfsplan
from gtfsplan.cli import options
from gtfsplan.cli.deliver import deliver


def audit(
    feed: options.FeedArgument,
    *,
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
    """Show today's hubs, headways, delays and connections; change nothing."""
    from gtfsplan.outputs import AuditResult, check_output

    sources = [feed, *(realtime or ()), *(demand or ()), *(other_feeds or ()), runs, config, area]
    check_output(AuditResult, out, sources, force=force)
    result = gtfsplan.audit(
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
    )
    deliver(result, out, force=force, geojson=geojson, as_json=as_json)
