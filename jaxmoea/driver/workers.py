"""Processes that call a host function, each with its own copy and its own random numbers."""

import contextlib
import gc
import hashlib
import multiprocessing
import random
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jaxmoea.core.digests import LIBRARY_FOLDER

_STARTING = threading.Lock()
# In a worker: the pickled objects, and once a task has needed them, the objects themselves.
_SENT: dict[str, Any] = {}


class CouldNotLoad(Exception):
    """A worker could not unpickle what it was sent."""


class Workers:
    """A pool whose processes each receive `objects` once, and keep them between tasks."""

    def __init__(self, count: int, objects: list[Any]) -> None:
        import cloudpickle
        import loky

        # By value where it must be, so that the functions of a notebook work too.
        sent = (cloudpickle.dumps(objects),)
        self._pool = loky.ProcessPoolExecutor(count, initializer=_receive, initargs=sent)

    def submit(self, function: Callable[..., Any], place: int, *arguments: Any) -> Any:
        """The future of `function(objects[place], *arguments)`."""
        with _allowed_children():
            return self._pool.submit(_call, function, place, *arguments)

    def warn_of_edited_modules(self) -> None:
        """A worker imports a module afresh, and so misses what this process has set in it."""
        theirs, ours = self.submit(_numbers_in_modules, 0).result(), _numbers_in_modules()
        # A counter starts at 0, and is meant to differ.
        if edited := [n for n, text in theirs.items() if text not in ("0", ours.get(n, text))]:
            warnings.warn(
                f"{', '.join(edited[:5])} has another value here than in the workers, which import "
                "its module afresh. Set it in that file, or pass it in params.",
                RuntimeWarning,
                stacklevel=1,
            )

    def kill(self) -> None:
        self._pool.shutdown(kill_workers=True)


def random_generators() -> list[Any]:
    """Every generator of NumPy and of `random` that this process holds."""
    kinds = np.random.BitGenerator, random.Random
    found = [each for each in gc.get_objects() if issubclass(type(each), kinds)]
    return [each for each in found if not isinstance(each, random.SystemRandom)]


def reseed(generators: list[Any]) -> None:
    """Give each fresh entropy. Copies of one generator would all draw the same numbers."""
    for generator in generators:
        if isinstance(generator, random.Random):
            generator.seed()
        else:
            generator.state = type(generator)().state


def _numbers_in_modules(_objects: Any = None) -> dict[str, str]:
    """The public numbers and arrays of each module that is not an installed one, as text."""
    installed = (sys.prefix, sys.base_prefix, LIBRARY_FOLDER)
    found = {}
    for name, module in list(sys.modules.items()):
        names = getattr(module, "__dict__", {})
        path = str(names.get("__file__") or sys.prefix)
        if name.startswith("__") or path.startswith(installed) or "-packages" in path:
            continue
        for key, value in list(names.items()):
            if isinstance(value, int | float) and not key.startswith("_"):
                found[f"{name}.{key}"] = repr(value)
            elif isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and key[0] != "_":
                found[f"{name}.{key}"] = hashlib.sha256(value.tobytes()).hexdigest()
    return found


def _receive(pickled: bytes) -> None:
    _SENT["pickled"] = pickled


def _call(function: Callable[..., Any], place: int, *arguments: Any) -> Any:
    if "objects" not in _SENT:
        import cloudpickle

        try:
            _SENT["objects"] = cloudpickle.loads(_SENT["pickled"])
        except Exception as error:
            raise CouldNotLoad(repr(error)) from error
        reseed(random_generators())
    return function(_SENT["objects"][place], *arguments)


@contextlib.contextmanager
def _allowed_children() -> Iterator[None]:
    """A Dask worker is a daemon, which Python forbids to start processes. Ours end with a batch."""
    process = multiprocessing.current_process()
    with _STARTING:
        was_daemon, process.daemon = process.daemon, False
        try:
            yield
        finally:
            process.daemon = was_daemon
