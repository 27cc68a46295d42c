"""Stops, routes, transfers and the time zone."""

from enum import IntEnum
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
import pyproj

from gtfsplan.errors import InputError
from gtfsplan.feed.tables import Tables, among, codes, counts, numbers
from gtfsplan.notes import counted

BUS = 3
TRANSFER_KEY = ("from_stop_id", "to_stop_id", "from_route_id", "to_route_id", "from_trip_id", "to_trip_id")


class TransferType(IntEnum):
    """The values of transfer_type."""

    RECOMMENDED = 0
    TIMED = 1
    NEEDS_TIME = 2
    IMPOSSIBLE = 3
    STAY_ABOARD = 4
    SAME_VEHICLE = 5


def read_timezone(tables: Tables) -> ZoneInfo:
    """The zone that the feed's times are in."""
    file = tables["agency"]
    names = file.numbered("agency_timezone")["agency_timezone"]
    names = names[names != ""].drop_duplicates()
    if names.empty:
        tables.notes.warn(f"{file.name} gives no agency_timezone, so realtime data is matched in UTC.")
        return ZoneInfo("UTC")
    name = names.iloc[0]
    if len(names) > 1:
        tables.notes.warn(f"{file.name} gives several time zones, where GTFS allows one. {name} is used.")
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        for zone in sorted(available_timezones()):
            if zone.lower() == name.lower().replace(" ", "_"):
                return ZoneInfo(zone)
    raise InputError(
        f'{file.name}, row {names.index[0]}: agency_timezone "{name}" is unknown. '
        "Use a name from the tz database, such as Europe/Zurich."
    )


def read_stops(tables: Tables, used: pd.Series) -> tuple[pd.DataFrame, pyproj.CRS]:
    """The stops and the projection of their x and y. `used` ids that the file lacks are added, unlisted."""
    columns = "stop_id", "stop_name", "stop_code", "stop_lat", "stop_lon", "parent_station", "location_type"
    text = _listing(tables, "stops", columns, used)
    lat, lon = numbers(text["stop_lat"]), numbers(text["stop_lon"])
    known = (lat.abs() <= 90) & (lon.abs() <= 360) & ((lat != 0) | (lon != 0))
    place = pd.DataFrame({"lat": lat, "lon": lon.where(lon.abs() <= 180, (lon + 180) % 360 - 180)}).where(
        known
    )
    parent = place.set_axis(text["stop_id"]).reindex(text["parent_station"]).set_axis(text.index)
    place = place.fillna(parent)
    lost = text["stop_id"][place["lat"].isna() & text["listed"] & among(text["stop_id"], used)]
    if len(lost):
        tables.notes.warn(
            f"stops.txt in {tables.name} has no usable coordinates for {counted(len(lost), 'stop')}, such as "
            f"{lost.iloc[0]}. Riders change there only within the stop, its station or transfers.txt."
        )
    crs = _projection(place.dropna())
    to_metres = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    x, y = to_metres.transform(place["lon"].tolist(), place["lat"].tolist())
    stops = pd.DataFrame(
        {
            "stop_id": text["stop_id"],
            "name": text["stop_name"].where(text["stop_name"] != "", text["stop_id"]),
            "code": text["stop_code"],
            "lat": place["lat"],
            "lon": place["lon"],
            "x": np.where(np.isfinite(x), x, np.nan),
            "y": np.where(np.isfinite(y), y, np.nan),
            "parent_station": text["parent_station"].where(
                among(text["parent_station"], text["stop_id"]), ""
            ),
            "location_type": codes(text["location_type"]),
            "listed": text["listed"],
        }
    )
    return stops.sort_values(["lat", "lon", "name", "stop_id"], ignore_index=True), crs


def read_routes(tables: Tables, used: pd.Series) -> pd.DataFrame:
    """The routes by name: 2, 10, 10A. `used` ids that the file lacks are added, unlisted."""
    columns = "route_id", "route_short_name", "route_long_name", "route_type", "agency_id", "route_color"
    text = _listing(tables, "routes", columns, used)
    name = text["route_short_name"].where(text["route_short_name"] != "", text["route_long_name"])
    color = text["route_color"].str.removeprefix("#").str.upper()
    agencies = tables["agency"].table("agency_id", "agency_name").drop_duplicates("agency_id")
    agency_id = text["agency_id"].replace("", agencies["agency_id"].iloc[0] if len(agencies) == 1 else "")
    routes = pd.DataFrame(
        {
            "route_id": text["route_id"],
            "name": name.where(name != "", text["route_id"]),
            "long_name": text["route_long_name"],
            "route_type": codes(text["route_type"], BUS),
            "agency_id": agency_id,
            "agency": agency_id.map(agencies.set_index("agency_id")["agency_name"]).fillna("").astype(str),
            "color": color.where(color.str.fullmatch("[0-9A-F]{6}"), ""),
            "listed": text["listed"],
        }
    )
    padded = routes["name"].str.casefold().str.replace(r"\d+", lambda digits: digits[0].zfill(9), regex=True)
    order = routes.assign(padded=padded).sort_values(["padded", "long_name", "route_id"]).index
    return routes.loc[order].reset_index(drop=True)


def read_transfers(tables: Tables, known: dict[str, pd.Series]) -> pd.DataFrame:
    """The rows of transfers.txt that can apply, given the `known` ids of each stop, route and trip."""
    file = tables["transfers"]
    text = file.numbered(*TRANSFER_KEY, "transfer_type", "min_transfer_time")
    kind, least = numbers(text["transfer_type"].replace("", "0")), counts(text["min_transfer_time"])
    named = text != ""
    has_stops, has_trips = (named[f"from_{key}_id"] & named[f"to_{key}_id"] for key in ("stop", "trip"))
    usable = kind.isin(list(TransferType)) & (has_trips | (has_stops & (kind < TransferType.STAY_ABOARD)))
    usable &= (least >= 0) | ~named["min_transfer_time"] | (kind != TransferType.NEEDS_TIME)
    for column in TRANSFER_KEY:
        usable &= ~named[column] | among(text[column], known[column.split("_")[1]])
    if not usable.all():
        tables.notes.warn(
            f"{file.name}: ignored {counted((~usable).sum(), 'row')} with an unknown or missing stop, route, "
            f"trip or type, or an unreadable time, such as row {usable.idxmin()}."
        )
    transfers = text.assign(transfer_type=kind, min_transfer_time=least.where(least >= 0))[usable]
    return transfers.astype({"transfer_type": np.int64}).reset_index(drop=True)


def _listing(tables: Tables, table: str, columns: tuple[str, ...], used: pd.Series) -> pd.DataFrame:
    """A table with one row for each id, in its first column."""
    file, key = tables[table], columns[0]
    file.require(key)
    text = file.numbered(*columns).drop_duplicates()
    if (again := text[key].duplicated()).any():
        tables.notes.warn(
            f"{file.name} repeats a {key} in {counted(again.sum(), 'row')}, such as row {again.idxmax()}. "
            "The first of each is used."
        )
    text = text[~again & (text[key] != "")].assign(listed=True)
    unlisted = pd.DataFrame({key: used[~among(used, text[key])].drop_duplicates()})
    unlisted = unlisted.reindex(columns=columns, fill_value="").astype("str").assign(listed=False)
    return pd.concat([text, unlisted], ignore_index=True)


def _projection(place: pd.DataFrame) -> pyproj.CRS:
    """The UTM zone of the middle stop. Zones reach across the 180th meridian as across any other."""
    if place.empty:
        return pyproj.CRS.from_epsg(32631)
    east = place["lon"] % 360
    lon = east if east.std(ddof=0) < place["lon"].std(ddof=0) else place["lon"]
    zone = int((lon.median() + 180) % 360 // 6) + 1
    return pyproj.CRS.from_epsg((32600 if place["lat"].median() >= 0 else 32700) + zone)
