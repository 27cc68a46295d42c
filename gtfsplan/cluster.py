"""Reach a Dask cluster."""

import pickle
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from gtfsplan.errors import GtfsplanError, InputError, shown

_CONNECT_SECONDS = 20


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A `distributed.Client` of the scheduler there. The cluster's failures become errors that name it."""
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            "A scheduler needs Dask. Install it with: pip install 'gtfsplan[cluster]'"
        ) from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {shown(address)}. Start one, and give its address as tcp://HOST:PORT."
        ) from None
    with client:
        try:
            yield client
        except (distributed.KilledWorker, CancelledError, OSError, ImportError) as error:
            raise GtfsplanError(
                f"The cluster at {shown(address)} failed ({type(error).__name__}). Check that its workers "
                "have this version of gtfsplan and enough memory, and run the command again."
            ) from error


def sent(client: Any, value: object) -> Any:
    """A future of a value. As a task's result, unlike scattered data, it outlives its workers."""
    with warnings.catch_warnings(action="ignore"):  # Dask finds a large city too big for a task
        return client.submit(pickle.loads, pickle.dumps(value), pure=False)
