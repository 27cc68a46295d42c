"""The config's ``[demand]`` table."""

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from gtfsplan.settings.base import Section


class DemandColumns(Section):
    """What ridership tables call their columns, where they have names of their own."""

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


class DemandSettings(Section):
    """How ridership is read, and what is assumed without it."""

    boardings_per_trip: PositiveFloat = 20
    """Riders who board each trip, where nothing was counted."""
    aboard: NonNegativeFloat = 10
    """Riders who stay aboard through each stop, where nothing was counted."""
    transfer_share: float = Field(default=0.2, ge=0, lt=1)
    """Transfers for each boarding, where transfers were not counted."""
    corridor_share: float = Field(default=0.5, ge=0, le=1)
    """Of the riders whom several routes would serve, the share who take any of them."""
    max_flows: PositiveInt = 3000
    """How many of the largest transfer flows are kept, where they are worked out and not given."""
    transfer_minutes: PositiveFloat = 90
    """The longest time between two taps of one journey."""
    tap_share: float = Field(default=1, gt=0, le=1)
    """The share of all boardings that the taps record."""
    transfer_penalty_minutes: NonNegativeFloat = 10
    """The extra time that riders of an origin-destination table would ride to avoid a transfer."""
    feed_ridership: bool = True
    """Use the feed's own GTFS-ride files, if no other boardings are given."""
    columns: DemandColumns = DemandColumns()
