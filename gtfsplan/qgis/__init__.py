"""Build the QGIS plugin. Its code, in ``plugin/``, runs in QGIS's own Python and imports nothing of ours."""

from gtfsplan.qgis.build import build_plugin

__all__ = ["build_plugin"]
