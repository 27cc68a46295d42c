"""The command line: arguments in, text out."""

from gtfsplan.cli.app import main

__all__ = ["main"]
