"""The ``observe`` command."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import gtfsplan
from gtfsplan.cli import console, options
from gtfsplan.notes import counted

_HEADINGS = {
    "read": "Read",
    "stop_updates": "Stop updates",
    "positions": "Vehicle positions",
    "kept": "Stop visits kept",
    "dropped": "Stop visits dropped",
}


def observe(
    feed: options.FeedArgument,
    archives: Annotated[
        list[str],
        Argument(metavar="ARCHIVE", help="Files, folders, globs or URLs of snapshots or tables of times."),
    ],
    *,
    out: Annotated[Path, Option(metavar="FILE", help="The .parquet or .csv file to write.")],
    config: options.Config = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Share the work on this Dask cluster.")
    ] = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Turn a realtime archive into stop visits. If interrupted, run it again to go on."""
    from gtfsplan.realtime import MEANINGS

    found = gtfsplan.observe(feed, archives, out=out, config=config, scheduler=scheduler, force=force)
    visits, report = found.visits, asdict(found.report)
    dates = sorted(visits["service_date"].unique())
    delay = visits["arrival_delay"].fillna(visits["departure_delay"])
    mean, median, deviation = delay.mean(), delay.median(), delay.std(ddof=0)
    if as_json:
        seconds = {"mean": float(mean), "median": float(median), "deviation": float(deviation)}
        whole = {"out": str(out), "visits": len(visits), "dates": dates, "delay_seconds": seconds}
        console.show_json(whole | report | {"warnings": found.warnings})
        return
    for group, counts in report.items():
        if counts:
            rows = [(MEANINGS[key], f"{number:,}") for key, number in counts.items()]
            console.show(console.table([_HEADINGS[group], ""], rows), "")
    span = f"on {dates[0]}" if len(dates) == 1 else f"on {len(dates):,} days from {dates[0]} to {dates[-1]}"
    console.show(
        f"Wrote {counted(len(visits), 'stop visit')} {span} to {out}.",
        f"Delay: median {median:.0f} s, mean {mean:.0f} s, standard deviation {deviation:.0f} s.",
    )
