"""How kernels are compiled: on first use, free of the interpreter lock, and cached on disk if possible."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from gtfsplan._version import __version__
from gtfsplan.notes import log

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


unsigned = cast("Callable[[int], int]", numba.uint64)
"""Marks an index in a kernel as not negative, which spares the test for counting from the end."""


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the pause when the first kernel is not found in the cache."""

    given = False

    def on_start(self, started: event.Event) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith("gtfsplan."):
            self.given = True
            log.info("Compiling for this machine. It takes up to a minute, and only happens once")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())


def lean(function: Kernel) -> Kernel:
    """Compile a kernel that makes no arrays, without counting references to those that it is given.

    Counting is done array by array at every call, which swamps a small function that takes tuples of them.
    """
    return _compile(function, _nrt=False)


def inlined(function: Kernel) -> Kernel:
    """Compile a `lean` helper that only other kernels call, into each of them."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def _compile(function: Kernel, **options: bool) -> Kernel:
    # numba unpickles a cached signature before it checks its age, and fails on a class that has since gone.
    # The cache's files are named after the kernel, so this keeps each release's apart.
    function.__qualname__ += f"_{__version__.replace('.', '_')}"
    shared = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast("Kernel", numba.njit(cache=True, **shared, **options)(function))
    except RuntimeError:  # neither the install nor the user's cache folder can be written to
        return cast("Kernel", numba.njit(**shared, **options)(function))
