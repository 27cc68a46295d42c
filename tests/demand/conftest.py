import pytest

from tests.demand.towns import Day, cross


@pytest.fixture(scope="session")
def crossing(tmp_path_factory):
    return Day(cross(), tmp_path_factory.mktemp("crossing"))
