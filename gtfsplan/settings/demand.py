"""The config's ``[demand]`` table."""

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from gtfsplan.settings.base import Section


class DemandSettings(Section):
    """How ridership is read, and what is assumed without it."""

    boardings_per_trip: PositiveFloat = 20
    """Riders who board each trip, where nothing was counted."""
    aboard: NonNegativeFloat = 10
    """Riders who stay aboard through each stop, where nothing was counted."""
    transfer_share: float = Field(0.2, ge=0, lt=1)
    """Transfers for each boarding, where transfers were not counted."""
    max_flows: PositiveInt = 3000
    """How many of the largest transfer flows an estimate keeps."""
