"""Deciding when each arrival and departure happened, from all the reports on it."""
