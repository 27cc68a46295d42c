import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder of published feeds and archives, which are not part of the project."""
    if not (root := os.environ.get("GTFSPLAN_SHARED")):
        pytest.skip("GTFSPLAN_SHARED is not set")
    return Path(root) / "data"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "real_data" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
