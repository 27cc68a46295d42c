"""The fields of the dialogs. Each is an argument or an option of the command line."""

from typing import NamedTuple


class Field(NamedTuple):
    """A field, and the option that it fills; none for an argument that is given by position.

    Its label must be short: QGIS does not wrap it, and pushes the browse buttons out of sight instead.
    """

    name: str
    label: str
    kind: str
    option: str
    help: str
    files: str = ""
    required: bool = False
    advanced: bool = False
    least: int = 0


def _files(kind: str, endings: str) -> str:
    return f"{kind} ({' '.join('*.' + ending for ending in endings.split())});;All files (*)"


_FEEDS = _files("GTFS feeds", "zip")
_TABLES = "csv tsv txt xlsx parquet zip gz"

# fmt: off
FEED = Field("FEED", "GTFS feed", "file", "", "Today's timetable, as a zip.", _FEEDS, required=True)
REVISED = Field("REVISED", "Revised GTFS feed", "file", "", "Another version of it.", _FEEDS, required=True)
PLAN = Field("PLAN", "Plan's folder", "folder", "", "The output folder of Plan.", required=True)
TAKE = Field("TAKE", "Proposals to take", "text", "--take", "Their numbers, like 1,3-5, or all.",
             required=True)
KEEP_TRIPS = Field("KEEP_TRIPS", "Only re-time", "switch", "--keep-trips",
                   "Keep every trip, its id and its block.")

DATA = (
    Field("DATES", "Service dates", "words", "--date",
          "As 2026-04-22, with spaces between. Blank takes a typical weekday."),
    Field("REALTIME", "Realtime archive", "file", "--realtime",
          "GTFS-realtime snapshots in one file, or a table of stop visits. Without any, delays are assumed.",
          _files("Archives and tables", f"{_TABLES} tar tgz zst 7z pb json")),
    Field("REALTIME_FOLDER", "Realtime folder", "folder", "--realtime", "The same, as a folder of files."),
    Field("DEMAND", "Ridership", "file", "--demand",
          "Origins and destinations, fare taps, boardings or transfer counts. Without any, riders are "
          "estimated.", _files("Tables", _TABLES)),
    Field("ZONES", "Zones or population", "file", "--demand",
          "Maps the gain by zone. With columns of residents, gives it for each group too.",
          _files("GIS files", "gpkg geojson json shp fgb gml kml tab zip")),
    Field("RUNS", "Drivers' runs", "file", "--runs",
          "A TODS zip, or a table of run and trip. Without one, any in the feed.", _files("Runs", _TABLES)),
    Field("CONFIG", "Config", "file", "--config", "Rules, prices and hubs. 'gtfsplan init' prints a starter.",
          _files("TOML files", "toml")),
    Field("ALL_DAYS", "Every day type", "switch", "--all-days",
          "All those that cover at least four dates.", advanced=True),
    Field("OTHER_FEED", "Another operator's feed", "file", "--other-feed",
          "A timetable that riders connect to, and which stays put.", _FEEDS, advanced=True),
    Field("AREA", "Only the hubs inside", "polygons", "--area", "A layer of polygons.", advanced=True),
    Field("SEED", "Seed", "whole", "--seed", "The same seed gives the same result.", advanced=True),
    Field("FORCE", "Write beside other work", "switch", "--force",
          "Files with the outputs' names are replaced, and the others stay.", advanced=True),
)

PLANNING = (
    KEEP_TRIPS,
    Field("MAX_PROPOSALS", "Most proposals", "whole", "--max-proposals",
          "Find the best plan of at most so many.", least=1),
    Field("MAX_HOLD", "Longest hold, minutes", "number", "--max-hold",
          "Let vehicles wait this long for a late feeder."),
    Field("EFFECTIVE", "Effective date", "words", "--effective",
          "Keep today's service until this date.", advanced=True),
    Field("TIME_LIMIT", "Time limit, seconds", "number", "--time-limit",
          "Cut the search short. The result may then not repeat.", advanced=True),
)

EDITING = (
    Field("PLAN", "Plan's folder", "folder", "--plan", "The output folder of Plan, to pick proposals from."),
    *(field for field in DATA if field.name not in ("ALL_DAYS", "FORCE")),
    KEEP_TRIPS,
)

COMPARING = (
    Field("POLICIES", "Holding policies too", "switch", "--policies",
          "Also run the revised timetable under each of them."),
    Field("REVISED_DATES", "Revised feed's dates", "words", "--revised-date",
          "One for each service date, for feeds of different seasons.", advanced=True),
)
# fmt: on
