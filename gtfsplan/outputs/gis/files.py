"""Layers as a GeoPackage with QGIS styles, and as GeoJSON."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import pandas as pd
import pyogrio

from gtfsplan.errors import OutputError
from gtfsplan.outputs.gis.layers import LAYERS
from gtfsplan.outputs.gis.styles import style_qml


def geopackage_bytes(layers: Mapping[str, gpd.GeoDataFrame]) -> bytes:
    """A GeoPackage whose layers QGIS opens ready styled."""
    try:
        with TemporaryDirectory() as folder, _without_clock():
            path = Path(folder, "plan.gpkg")
            for name, layer in layers.items():
                pyogrio.write_dataframe(
                    layer,
                    path,
                    layer=name,
                    use_arrow=pyogrio.__gdal_version__ >= (3, 8),
                    geometry_type=LAYERS[name].geometry_type,
                    dataset_options={"VERSION": "1.2"},  # older QGIS warns of later versions
                    layer_options={"DESCRIPTION": LAYERS[name].description},
                )
            pyogrio.write_dataframe(_styles(layers), path, layer="layer_styles", layer_options={"FID": "id"})
            return path.read_bytes()
    except (OSError, pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OutputError(
            f"Cannot prepare plan.gpkg: {error}. Free some space for temporary files."
        ) from error


def geojson_bytes(name: str, layer: gpd.GeoDataFrame) -> bytes:
    """One layer as RFC 7946 has it: cut at the 180th meridian."""
    file = io.BytesIO()
    pyogrio.write_dataframe(layer, file, layer=name, driver="GeoJSON", layer_options={"RFC7946": "YES"})
    return file.getvalue()


def _styles(layers: Mapping[str, gpd.GeoDataFrame]) -> pd.DataFrame:
    """The table in which QGIS looks for a layer's default style."""
    return pd.DataFrame(
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": name,
            "f_geometry_column": "geom",
            "styleName": name,
            "styleQML": style_qml(name, layer),
            "styleSLD": "",
            "useAsDefault": True,
            "description": LAYERS[name].description,
            "owner": "",
            "ui": "",
            "update_time": "",
        }
        for name, layer in layers.items()
    )


@contextmanager
def _without_clock() -> Iterator[None]:
    """Have GDAL stamp a fixed time, so that the same plan gives the same bytes."""
    earlier = pyogrio.get_gdal_config_option("OGR_CURRENT_DATE")
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": "1980-01-01T00:00:00.000Z"})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": earlier})
