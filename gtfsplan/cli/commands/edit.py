"""The ``edit`` command."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Option

from gtfsplan.cli import console, options
from gtfsplan.errors import GtfsplanError, InputError


def edit(
    feed: options.FeedArgument,
    *,
    plan: Annotated[
        Path | None, Option(metavar="PLAN_DIR", help="A folder that plan wrote, to pick proposals from.")
    ] = None,
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="By default, any free port.", show_default=False)
    ] = 0,
    scenario: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Where each edit is saved, and resumed from. By default NAME.scenario.json, after the feed.",
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder to export to. By default NAME-edited.")
    ] = None,
    browser: Annotated[bool, Option(help="Open the page in the browser.")] = True,
    keep_trips: Annotated[
        bool, Option("--keep-trips", help="Change trips in place, on every date that they run.")
    ] = False,
    date: Annotated[
        list[str] | None,
        Option("--date", metavar="DATE", help="By default the plan's first, or the most typical weekday."),
    ] = None,
    all_days: Annotated[bool, Option("--all-days", hidden=True)] = False,
    realtime: options.Realtime = None,
    demand: options.Demand = None,
    other_feeds: options.OtherFeeds = None,
    runs: options.Runs = None,
    config: options.Config = None,
    area: options.Area = None,
    seed: Annotated[
        int | None, Option("--seed", metavar="N", min=0, help="The same seed gives the same figures.")
    ] = None,
) -> None:
    """Try changes in a browser, and see at once what they do."""
    if not (find_spec("starlette") and find_spec("uvicorn")):
        raise GtfsplanError('The editor needs a web server. Install it with: pip install "gtfsplan[editor]"')
    if all_days or len(date or ()) > 1:
        raise InputError("The editor works on one day type at a time. Give one --date.")
    from gtfsplan.editor import Desk, listening, serve

    name = Path(feed).resolve().stem
    given = {
        "plan": plan,
        "date": date and date[0],
        "realtime": realtime,
        "demand": demand,
        "other_feeds": other_feeds,
        "runs": runs,
        "config": config,
        "area": area,
        "seed": seed,
        "keep_trips": keep_trips or None,
    }
    with listening(port) as listener:
        desk = Desk.open(
            scenario or Path(f"{name}.scenario.json"),
            out or Path(f"{name}-edited"),
            feed=feed,
            **{option: value for option, value in given.items() if value is not None},
        )

        def announce(address: str) -> None:
            console.tell(f"Each edit is saved to {desk.file}. Stop with Ctrl-C. The editor is at")
            console.show(address)

        serve(desk, listener, announce, open_browser=browser)
