"""Read the planner's GIS files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from gtfsplan.errors import InputError

if TYPE_CHECKING:
    import geopandas as gpd


def read_layer(path: str | Path, crs: Any, *shapes: str) -> "gpd.GeoDataFrame":
    """A file's features, in `crs`, of the first of these shapes (``"Point"``, ``"Polygon"``) that it has."""
    import geopandas as gpd
    import pandas as pd
    from pyogrio.errors import DataLayerError, DataSourceError

    if not Path(path).exists():
        raise InputError(f"{path}: no such file. Check the path.")
    try:
        listed = gpd.list_layers(path).dropna()
        layers = [gpd.read_file(path, layer=name) for name in listed["name"]]
    except (DataSourceError, DataLayerError) as error:
        raise InputError(
            f"{path} cannot be read as a GIS file. Save it as a GeoPackage or GeoJSON."
        ) from error
    for shape in shapes:
        shaped = (layer[layer.geom_type.isin([shape, f"Multi{shape}"])] for layer in layers)
        if found := [layer for layer in shaped if len(layer)]:
            break
    else:
        wanted = " or ".join(f"{shape.lower()}s" for shape in shapes)
        raise InputError(f"{path} holds no {wanted}. Give a layer of {wanted}.")
    if any(layer.crs is None for layer in found):
        raise InputError(f"{path} has no coordinate reference system. Set one in your GIS and save it again.")
    return pd.concat([layer.to_crs(crs) for layer in found], ignore_index=True)
