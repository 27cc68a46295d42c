"""The column headings that are understood without a mapping, in the spelling of `column_key`."""

from collections.abc import Collection, Mapping

from gtfsplan.settings.realtime import RealtimeSettings
from gtfsplan.tabular import column_key

TIME_FIELDS = ("actual_arrival", "actual_departure", "arrival_delay", "departure_delay")
SCHEDULED_FIELDS = ("scheduled_arrival", "scheduled_departure")


def _spellings(names: Mapping[str, str]) -> dict[str, list[str]]:
    """Each field's own name and its others, with and without underscores, in order of preference."""
    words = {field: [field, *others.split()] for field, others in names.items()}
    return {field: [*listed, *(name.replace("_", "") for name in listed)] for field, listed in words.items()}


def _phrases(kinds: str, events: str) -> str:
    pairs = [(kind, event) for kind in kinds.split() for event in events.split()]
    return " ".join(f"{a}_{b} {a}_{b}_time {b}_{a} {b}_time_{a}" for a, b in pairs)


_ACTUAL, _SCHEDULED = "actual act observed obs", "scheduled schedule sched sch planned"
_ARRIVAL, _DEPARTURE = "arrival arrive arr", "departure depart dep leave"

PUBLISHED = _spellings(
    {
        "service_date": "start_date trip_start_date trip_startdate",
        "trip_id": "trip_tripid trip_id_scheduled trip_id_performed",
        "route_id": "trip_routeid",
        "direction_id": "trip_directionid",
        "start_time": "trip_start_time trip_starttime schedule_trip_start",
        "trip_status": "trip_schedule_relationship trip_schedulerelationship schedule_relationship",
        "vehicle": "vehicle_id vehicle_label",
        "stop_sequence": "scheduled_stop_sequence current_stop_sequence",
        "stop_id": "",
        "stop_status": "stop_schedule_relationship schedulerelationship",
        "scheduled_arrival": "schedule_arrival_time scheduled_arrival_time",
        "scheduled_departure": "schedule_departure_time scheduled_departure_time",
        "actual_arrival": "actual_arrival_time last_predicted_arrival",
        "actual_departure": "actual_departure_time last_predicted_departure",
        "arrival_delay": "last_arrival_delay",
        "departure_delay": "last_departure_delay",
        "arrival_uncertainty": "",
        "departure_uncertainty": "",
        "delay_propagated": "",
        "source": "",
        "issued": "last_seen feed_timestamp fetch_timestamp fetch_time",
        "timestamp": "trip_timestamp vehicle_timestamp event_timestamp",
        "latitude": "lat position_latitude",
        "longitude": "lon lng position_longitude",
    }
)
"""Of the archivers' layouts and TIDES."""
# With its underscore this is the trip's; gtfs-rt-aggregator writes the stop's without one.
PUBLISHED["trip_status"].remove("schedulerelationship")

COMMON = _spellings(
    {
        "service_date": "service_day operating_day operating_date operation_date op_date opd_date "
        "transit_date survey_date trip_date scheduled_date date",
        "trip_id": "gtfs_trip_id trip trip_number trip_no",
        "route_id": "gtfs_route_id route route_number route_short_name line",
        "stop_sequence": "gtfs_stop_sequence stop_seq",
        "stop_id": "gtfs_stop_id stop_code stop_number stop_no location_id stop",
        "scheduled_arrival": _phrases(_SCHEDULED, _ARRIVAL),
        "scheduled_departure": _phrases(_SCHEDULED, _DEPARTURE),
        "actual_arrival": f"{_phrases(_ACTUAL, _ARRIVAL)} arrive arrived arrive_time "
        "door_open_time door_open",
        "actual_departure": f"{_phrases(_ACTUAL, _DEPARTURE)} depart departed depart_time leave_time "
        "door_close_time door_close",
    }
)
"""Of vehicle location and passenger counting systems' exports."""

EVENT_TIMES = ("actual_time", "observed_time", "event_time")
"""Of exports that have a row for an arrival and another for a departure."""


def telling_columns(settings: RealtimeSettings) -> frozenset[str]:
    """The headings that mark a table as worth reading."""
    fields = (*TIME_FIELDS, *SCHEDULED_FIELDS, "latitude")
    names = [name for known in (PUBLISHED, COMMON) for field in fields for name in known.get(field, ())]
    mapped = map(column_key, settings.columns.model_dump(exclude_none=True).values())
    return frozenset(
        [*names, *mapped, *EVENT_TIMES, "trip_id_performed", "trip_start_date", "feed_timestamp"]
    )


def known_columns(settings: RealtimeSettings) -> frozenset[str]:
    """Every heading that means something."""
    return telling_columns(settings).union(*PUBLISHED.values(), *COMMON.values())


def fields_in(headings: Collection[str], known: Mapping[str, list[str]]) -> dict[str, list[str]]:
    """The headings that could be each field's, best first."""
    found = {field: [name for name in names if name in headings] for field, names in known.items()}
    return {field: names for field, names in found.items() if names}
