"""gtfsplan for QGIS. This runs in QGIS's own Python, which may be as old as 3.7."""

from typing import Any


def classFactory(_interface: Any) -> Any:  # noqa: N802
    """The entry point that QGIS calls."""
    from .provider import Plugin  # noqa: TID252

    return Plugin()
