"""Fetching the current TripUpdates snapshot, and decoding it to a forecast for each call."""
