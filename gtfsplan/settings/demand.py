"""The config's ``[demand]`` table."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator

from gtfsplan.settings.base import DayOrMonth, Section

_Texts = Annotated[
    tuple[str, ...], BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])
]
"""One value or a list of them."""


class DemandColumns(Section):
    """What ridership tables call their columns, where they have names of their own. "" ignores a column."""

    card: str | None = None
    time: str | None = None
    """Of a tap: a date and time, POSIX seconds, or a time of day."""
    date: str | None = None
    day_type: str | None = None
    """Says weekday, Saturday or Sunday."""
    route: str | None = None
    direction: str | None = None
    trip: str | None = None
    stop: str | None = None
    boardings: str | None = None
    alightings: str | None = None
    origin: str | None = None
    destination: str | None = None
    from_route: str | None = None
    to_route: str | None = None
    from_stop: str | None = None
    to_stop: str | None = None
    passengers: str | None = None
    start_time: str | None = None
    end_time: str | None = None
    zone: str | None = None
    """The column of a GIS layer that names its zones."""
    population: str | None = None
    """The column of a GIS layer that counts residents."""
    jobs: str | None = None


class DemandCodes(Section):
    """The agency's own codes: for each kind, a table of ``code`` and id, or the pairs themselves."""

    route: Path | dict[str, str] | None = None
    stop: Path | dict[str, str] | None = None
    trip: Path | dict[str, str] | None = None
    direction: Path | dict[str, str] | None = None
    zone: Path | dict[str, str] | None = None

    @field_validator("*", mode="before")
    @classmethod
    def _file_or_pairs(cls, given: object) -> object:
        pairs = isinstance(given, dict) and all(type(name) in (str, int) for name in given.values())
        if not (pairs or given is None or isinstance(given, str | Path)):
            raise ValueError('give a file, as in "codes.csv", or pairs, as in { RM = "RICH" }')
        return given


class DemandSettings(Section):
    """How ridership is read, and what is assumed without it."""

    boardings_per_trip: PositiveFloat = 20
    """Riders who board each trip, where nothing was counted."""
    aboard: NonNegativeFloat = 10
    """Riders who stay aboard through each stop, where nothing was counted."""
    transfer_share: float = Field(default=0.2, ge=0, lt=1)
    """Transfers for each boarding, where transfers were not counted."""
    corridor_share: float = Field(default=0.5, ge=0, le=1)
    """Of riders known only by their trip whom several routes would serve, the share who take any of them."""
    max_flows: PositiveInt = 3000
    """How many of the largest transfer flows an audit lists in demand.csv. The plan counts them all."""
    transfer_minutes: PositiveFloat = 90
    """The longest time between two taps of one journey."""
    tap_share: float = Field(default=1, gt=0, le=1)
    """The share of all boardings that the taps record."""
    transfer_penalty_minutes: NonNegativeFloat = 5
    """The extra time that riders would ride to avoid a transfer."""
    feed_ridership: bool = True
    """Use the feed's own GTFS-ride files, if no other boardings are given."""
    groups: _Texts = ()
    """The columns of a GIS layer that count groups of its residents. Unset, those with usual headings."""
    columns: DemandColumns = DemandColumns()
    codes: DemandCodes = DemandCodes()
    leave_out: dict[str, _Texts] = Field(default_factory=dict)
    """For a column's heading, the values whose rows are not riders."""
    date_order: DayOrMonth | None = None
    """How to read 04/05/2026, where nothing in the tables shows it."""
    matrix_rows: Literal["origins", "destinations"] | None = None
    """What the rows of a square matrix are. Unset, its title says, or else they are origins."""
    sheets: _Texts = ()
    """The sheets of a workbook to read. Unset, they are chosen by their dates or kinds of day."""
