"""Files of stop visits."""

from pathlib import Path

import pandas as pd
import pyarrow as pa

from gtfsplan.atomic import whole_file
from gtfsplan.errors import InputError, OutputError

_SCHEMA = pa.schema(
    {
        "service_date": pa.string(),
        "trip_id": pa.string(),
        "stop_sequence": pa.int64(),
        "stop_id": pa.string(),
        "arrival_delay": pa.int32(),
        "departure_delay": pa.int32(),
        "start_time": pa.string(),
        "source": pa.string(),
    }
)


def check_destination(path: Path, *, force: bool) -> None:
    """Refuse a name of no known format and, without `force`, a file that `write_visits` did not write."""
    if path.suffix.lower() not in (".parquet", ".csv") or path.is_dir():
        raise InputError(
            f"Stop visits cannot be written to {path}. Name a file that ends in .parquet or .csv."
        )
    if path.exists() and not force and _columns(path) != _SCHEMA.names:
        raise OutputError(f"{path} holds other work. Choose another name, or add --force to replace it.")


def write_visits(visits: pd.DataFrame, path: Path) -> None:
    """Write Parquet or CSV, whole or not at all."""
    from pyarrow import csv, parquet

    table = pa.Table.from_pandas(visits, _SCHEMA, preserve_index=False).replace_schema_metadata()
    with whole_file(path) as temporary, temporary.open("wb") as file:
        if path.suffix.lower() == ".parquet":
            parquet.write_table(table, file, compression="zstd")
        else:
            file.write(",".join(_SCHEMA.names).encode() + b"\n")
            csv.write_csv(table, file, csv.WriteOptions(include_header=False))


def _columns(path: Path) -> list[str]:
    from pyarrow import parquet

    try:
        with path.open("rb") as file:
            if path.suffix.lower() == ".parquet":
                return list(parquet.read_schema(file).names)
            return file.readline(1000).decode().strip().split(",")
    except (OSError, ValueError):
        return []
