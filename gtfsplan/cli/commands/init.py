"""The ``init`` command."""

import sys
from typing import Annotated

from typer import Option

import gtfsplan
from gtfsplan.cli import console, options


def init(
    feed: options.FeedArgument,
    *,
    date: Annotated[str | None, Option(metavar="DATE", help="The day whose hubs and routes to list.")] = None,
    as_json: options.Json = False,
) -> None:
    """Print a commented starter config with the feed's hubs and routes."""
    config = gtfsplan.starter_config(feed, date=date)
    if as_json:
        console.show_json({"config": config})
    else:
        sys.stdout.buffer.write(config.encode())  # TOML is UTF-8, whatever the console's code page
