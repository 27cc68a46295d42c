import pytest

from tests.demand.tables.desk import Desk, cross_town


@pytest.fixture(scope="session")
def town_files(tmp_path_factory):
    return cross_town().write(tmp_path_factory.mktemp("town") / "gtfs.zip")


@pytest.fixture
def desk(town_files, tmp_path):
    return Desk(town_files, tmp_path)
