"""What the planner is handed: tables, GIS layers and the report."""

from gtfsplan.outputs.day import Bound, DayPlan, DemandCase, RouteStep
from gtfsplan.outputs.results import PlanResult

__all__ = ["Bound", "DayPlan", "DemandCase", "PlanResult", "RouteStep"]
