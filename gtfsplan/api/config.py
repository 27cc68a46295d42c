"""Take arguments as people give them. Imports nothing heavy, since every command starts here."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from gtfsplan.settings import Settings
from gtfsplan.settings.load import check_settings
from gtfsplan.tabular.documents import read_toml

Config = str | Path | Mapping[str, Any] | Settings


def load_settings(config: Config | None) -> Settings:
    """Settings from a TOML file, from nested dictionaries, or the defaults."""
    if isinstance(config, Settings):
        return config
    if config is None or isinstance(config, Mapping):
        return check_settings(config or {}, "The config", Path())
    return check_settings(read_toml(config), str(config), Path(config).parent)


def several(given: Any) -> tuple[Any, ...]:
    """One value, several or none, as a tuple."""
    if given is None:
        return ()
    many = isinstance(given, Iterable) and not isinstance(given, str | pd.DataFrame)
    return tuple(given) if many else (given,)
