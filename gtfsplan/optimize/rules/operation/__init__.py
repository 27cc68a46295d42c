"""The limits that keep a timetable workable for vehicles and drivers."""
