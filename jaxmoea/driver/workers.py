"""Processes that call a host function, each with its own copy and its own random numbers."""

import contextlib
import gc
import multiprocessing
import random
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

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
