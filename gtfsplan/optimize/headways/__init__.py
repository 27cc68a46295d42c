"""New headways, with the vehicles that the agency has."""

from gtfsplan.optimize.headways.choose import choose_headways

__all__ = ["choose_headways"]
