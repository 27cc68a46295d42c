import itertools

import pytest

from tests.realtime.made_up import feed_of, read, town, write


@pytest.fixture(scope="session")
def feed(tmp_path_factory):
    return feed_of(town(), tmp_path_factory.mktemp("town"))


@pytest.fixture
def observe(feed, tmp_path):
    """Read some snapshots, or files by name."""
    numbers = itertools.count()

    def run(*contents, **options):
        files = (
            contents[0] if isinstance(contents[0], dict) else {f"{n}.pb": s for n, s in enumerate(contents)}
        )
        return read(feed, write(tmp_path / f"archive{next(numbers)}", files), **options)

    return run
