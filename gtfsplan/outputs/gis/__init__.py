"""GIS layers, and the files that hold them."""

from gtfsplan.outputs.gis.files import geojson_bytes, geopackage_bytes
from gtfsplan.outputs.gis.geometry import Geometry
from gtfsplan.outputs.gis.layers import LAYERS
from gtfsplan.outputs.gis.project import project_bytes

__all__ = ["LAYERS", "Geometry", "geojson_bytes", "geopackage_bytes", "project_bytes"]
