"""GTFS text in and out."""
