"""New headways, with the vehicles that the agency has."""

from gtfsplan.optimize.headways.choose import choose_headways
from gtfsplan.optimize.headways.starts import pulse_start

__all__ = ["choose_headways", "pulse_start"]
