"""The arguments and options that commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

FeedArgument = Annotated[str, Argument(metavar="FEED", help="A GTFS zip or folder.", show_default=False)]
Dates = Annotated[
    list[str] | None,
    Option(
        "--date",
        metavar="DATE",
        help="A service date, as 2026-04-22 or 20260422; repeat for several day types. "
        "Without it, the most typical weekday.",
    ),
]
AllDays = Annotated[
    bool,
    Option("--all-days", help="Every day type that covers at least four dates."),
]
Realtime = Annotated[
    list[str] | None,
    Option(
        "--realtime",
        metavar="PATH",
        help="A realtime archive or a table of stop visits; may be repeated. Without it, delays are assumed.",
    ),
]
Demand = Annotated[
    list[str] | None,
    Option(
        "--demand",
        metavar="PATH",
        help="Transfer counts, fare taps, boardings or an origin-destination table: a file, folder, zip or "
        "quoted glob; may be repeated. Without it, riders are estimated.",
    ),
]
OtherFeeds = Annotated[
    list[str] | None,
    Option(
        "--other-feed",
        metavar="FEED",
        help="Another operator's timetable, which riders connect to and which stays put; may be repeated. "
        "Give NAME=FEED to match it with --realtime NAME=PATH.",
    ),
]
Runs = Annotated[
    Path | None,
    Option(
        "--runs",
        metavar="PATH",
        help="Drivers' runs: a TODS folder or zip, or a table of run and trip. Without it, any in the feed.",
    ),
]
Config = Annotated[
    Path | None,
    Option("--config", metavar="FILE.toml", help="Rules, prices and hubs: see init."),
]
Area = Annotated[
    Path | None,
    Option("--area", metavar="FILE", help="Only the hubs inside this GIS file's polygons."),
]
Seed = Annotated[
    int,
    Option("--seed", metavar="N", min=0, help="The same seed gives the same result."),
]

Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder to write to.")]
Force = Annotated[
    bool,
    Option("--force", help="Write even where there is other work; other files stay."),
]
Geojson = Annotated[
    bool,
    Option("--geojson", help="Write the GIS layers as GeoJSON too."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of text.")]
