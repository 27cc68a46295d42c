"""Plan day types and the parts of a region side by side, here or on a cluster."""

from gtfsplan.optimize.region.planning import plan_days

__all__ = ["plan_days"]
