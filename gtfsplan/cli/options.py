"""The arguments and options that commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

_INPUT, _OUTPUT = "Input", "Output"

FeedArgument = Annotated[str, Argument(metavar="FEED", help="A GTFS zip or folder.", show_default=False)]
Dates = Annotated[
    list[str] | None,
    Option(
        "--date",
        metavar="DATE",
        help="A service date, as 2026-04-22 or 20260422; repeat for several day types. "
        "Without it, the most typical weekday.",
        rich_help_panel=_INPUT,
    ),
]
AllDays = Annotated[
    bool,
    Option(
        "--all-days",
        metavar="",
        help="Every day type that covers at least four dates.",
        rich_help_panel=_INPUT,
    ),
]
Realtime = Annotated[
    list[str] | None,
    Option(
        "--realtime",
        metavar="PATH",
        help="A realtime archive or a table of stop visits; may be repeated. Without it, delays are assumed.",
        rich_help_panel=_INPUT,
    ),
]
Demand = Annotated[
    list[str] | None,
    Option(
        "--demand",
        metavar="FILE",
        help="Transfer counts, fare taps, boardings or an origin-destination table; may be repeated. "
        "Without it, riders are estimated.",
        rich_help_panel=_INPUT,
    ),
]
OtherFeeds = Annotated[
    list[str] | None,
    Option(
        "--other-feed",
        metavar="FEED",
        help="Another operator's timetable, which riders connect to and which stays put; may be repeated.",
        rich_help_panel=_INPUT,
    ),
]
Config = Annotated[
    Path | None,
    Option("--config", metavar="FILE.toml", help="Rules, prices and hubs: see init.", rich_help_panel=_INPUT),
]
Area = Annotated[
    Path | None,
    Option(
        "--area",
        metavar="FILE",
        help="Only the hubs inside this GIS file's polygons.",
        rich_help_panel=_INPUT,
    ),
]
Seed = Annotated[
    int,
    Option("--seed", metavar="N", min=0, help="The same seed gives the same result.", rich_help_panel=_INPUT),
]

Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder to write to.", rich_help_panel=_OUTPUT)]
Force = Annotated[
    bool,
    Option(
        "--force", help="Write even where there is other work; other files stay.", rich_help_panel=_OUTPUT
    ),
]
Geojson = Annotated[
    bool,
    Option("--geojson", metavar="", help="Write the GIS layers as GeoJSON too.", rich_help_panel=_OUTPUT),
]
Json = Annotated[
    bool, Option("--json", metavar="", help="Print one JSON object instead of text.", rich_help_panel=_OUTPUT)
]
