"""From feeds to one day's `Network`."""
