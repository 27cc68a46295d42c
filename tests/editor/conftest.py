import threading
from copy import copy

import pytest

from gtfsplan import Scenario
from gtfsplan.editor import Desk, listening
from gtfsplan.editor.server import server_of
from tests.scenario.towns import crossing, riders, write_plan

MARKUP = "</script><img src=x onerror='window.ran = 1'>"


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """A folder with a feed whose hub and route B are named in markup, its riders and a plan."""
    folder = tmp_path_factory.mktemp("editor")
    write_plan(crossing(hub=MARKUP, name=MARKUP).write(folder / "gtfs.zip"), folder / "plan")
    riders(folder)
    return folder


@pytest.fixture(scope="session")
def untouched(town):
    return Scenario(town / "gtfs.zip", plan=town / "plan", demand=town / "od.csv")


@pytest.fixture
def address(untouched, tmp_path):
    """An editor that saves to mine.json and exports to out, on a free port of its own."""
    with listening(0) as listener:
        host, port = listener.getsockname()
        server = server_of(Desk(copy(untouched), tmp_path / "mine.json", tmp_path / "out"), "secret", port)
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        yield f"http://{host}:{port}/?token=secret"
        server.should_exit = True
        thread.join()
