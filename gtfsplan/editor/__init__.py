"""One page in the browser for working on a scenario, and the server behind it."""

from gtfsplan.editor.desk import Desk
from gtfsplan.editor.server import listening, serve

__all__ = ["Desk", "listening", "serve"]
