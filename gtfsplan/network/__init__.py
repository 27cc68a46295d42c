"""One service day as arrays: lines, hubs, blocks."""

from gtfsplan.network.network import Network

__all__ = ["Network"]
