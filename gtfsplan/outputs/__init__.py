"""What the planner is handed: tables, GIS layers and the report."""

from gtfsplan.outputs.atomic import whole_file
from gtfsplan.outputs.csv_text import csv_bytes
from gtfsplan.outputs.day import Bound, DayPlan, DemandCase, RouteStep
from gtfsplan.outputs.overview import overview
from gtfsplan.outputs.results import PlanResult, Result
from gtfsplan.outputs.summary import Summary

__all__ = [
    "Bound",
    "DayPlan",
    "DemandCase",
    "PlanResult",
    "Result",
    "RouteStep",
    "Summary",
    "csv_bytes",
    "overview",
    "whole_file",
]
