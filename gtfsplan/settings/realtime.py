"""The config's ``[realtime]`` table."""

from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from gtfsplan.settings.base import DayOrMonth, Section


class ColumnMapping(Section):
    """What a table of times or positions calls its columns, where it has names of its own."""

    service_date: str | None = None
    trip_id: str | None = None
    route_id: str | None = None
    direction_id: str | None = None
    start_time: str | None = None
    """When the trip is due to leave its first stop."""
    stop_sequence: str | None = None
    stop_id: str | None = None
    scheduled_arrival: str | None = None
    """With the stop, this finds the trip where no trip id does."""
    scheduled_departure: str | None = None
    actual_arrival: str | None = None
    """A date and time, POSIX seconds, or a time of the service day."""
    actual_departure: str | None = None
    arrival_delay: str | None = None
    """Late is positive."""
    departure_delay: str | None = None
    timestamp: str | None = None
    """When a vehicle was at this latitude and longitude."""
    latitude: str | None = None
    longitude: str | None = None


class RealtimeSettings(Section):
    """How archives are read."""

    max_lead_seconds: int = Field(default=60, ge=0, le=900)
    """A stop's last forecast counts as observed if it was issued at most this long before the event."""
    max_gap_seconds: int = Field(default=180, ge=1, le=1800)
    """Stop times are inferred between two positions of a vehicle that are at most this far apart."""
    max_delay_minutes: int = Field(default=180, ge=1, le=720)
    """A visit further than this from the timetable, early or late, is taken for a fault in the data."""
    columns: ColumnMapping = ColumnMapping()
    delay_unit: Literal["seconds", "minutes"] = "seconds"
    """Of the delay columns named under `columns`."""
    timezone: str | None = None
    """Of a table's timestamps that do not name one; by default the agency's."""
    utc_is_local: bool = False
    """POSIX times, and timestamps that name a zone, really hold the agency's clock time as if it were UTC."""
    date_order: DayOrMonth | None = None
    """How tables write 04/05/2026; by default as their other dates show."""
    sequence_offset: int | None = Field(default=None, ge=-1000, le=1000)
    """Added to the stop sequence where no stop id is given; by default 0, or 1 or -1 if that is evident."""
    suspect_times: Literal["auto", "drop", "keep"] = "auto"
    """For trips that only repeat the timetable or an old forecast. "auto" drops the clear cases."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (ZoneInfoNotFoundError, OSError, ValueError):
            raise ValueError("is not a time zone. Write it as in UTC or Europe/Berlin") from None
