"""Drivers' runs, read from and written to TODS. In code a run is a *duty*, as vehicles have runs too."""

from gtfsplan.crew.crew import Crew, load_crew
from gtfsplan.crew.duty import Duty, Point
from gtfsplan.crew.package import RunsSource
from gtfsplan.crew.revised import Insertion, Recast, Timetable

__all__ = ["Crew", "Duty", "Insertion", "Point", "Recast", "RunsSource", "Timetable", "load_crew"]
