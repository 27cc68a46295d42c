"""Matching messages to the timetable's trips, service days and calls."""
