"""What the planner is handed: tables, GIS layers and the report."""

from gtfsplan.outputs.day import Bound, DayPlan, RouteStep
from gtfsplan.outputs.overview import overview
from gtfsplan.outputs.results import AuditResult, CompareResult, PlanResult, Result, check_output
from gtfsplan.outputs.summary import Summary

__all__ = [
    "AuditResult",
    "Bound",
    "CompareResult",
    "DayPlan",
    "PlanResult",
    "Result",
    "RouteStep",
    "Summary",
    "check_output",
    "overview",
]
