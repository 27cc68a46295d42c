"""From a feed's files to a checked `Feed`."""
