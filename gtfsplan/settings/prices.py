"""The config's ``[prices]`` table."""

from pydantic import NonNegativeFloat, PositiveFloat

from gtfsplan.settings.base import Section


class Prices(Section):
    """What a minute is worth, in any one currency."""

    waiting: PositiveFloat = 0.2
    """A rider's minute at a stop, or aboard a vehicle that sits through slack or a hold."""
    riding: NonNegativeFloat = 0.1
    vehicle: NonNegativeFloat = 0.667
    missed_connection: NonNegativeFloat = 0.0
    """Charged for each rider who misses a connection, on top of the wait."""
