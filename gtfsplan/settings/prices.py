"""The config's ``[prices]`` table."""

from pydantic import NonNegativeFloat, PositiveFloat

from gtfsplan.settings.base import Section


class Prices(Section):
    """What a minute is worth, in any one currency."""

    waiting: PositiveFloat = 0.2
    """A rider's minute at a stop, or aboard a vehicle that sits through slack or a hold."""
    riding: NonNegativeFloat = 0.2
    vehicle: NonNegativeFloat = 0.667
    """A paid minute, in service or on layover."""
    missed_connection: NonNegativeFloat = 0.0
    """Charged for each rider who misses a connection, on top of the wait."""
    edit: NonNegativeFloat | None = None
    """What one edit must earn a day; 0 makes changes free. Unless given, it follows the riders on a trip."""
