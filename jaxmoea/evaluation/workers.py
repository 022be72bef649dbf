"""Processes that call a host function, each with its own copy and its own random numbers."""

import collections
import contextlib
import gc
import hashlib
import math
import multiprocessing
import os
import random
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.core.checks import warn_user
from jaxmoea.tracing.digests import LIBRARY_FOLDER

_SECONDS_A_WAIT = 0.5
_STARTING = threading.Lock()
# In a worker: the pickled objects, and once a task has needed them, the objects themselves.
_SENT: dict[str, Any] = {}


class CouldNotLoad(Exception):
    """A worker could not unpickle what it was sent."""


class Lost(NamedTuple):
    """The result of a task whose worker has gone. A point can follow the words of `reason`."""

    reason: str


class Workers:
    """Processes that each receive `objects` once, and keep them between tasks.

    Each has a pool of its own, so that one can die, or be ended after `timeout`, without the rest.
    """

    def __init__(self, count: int, objects: list[Any], timeout: float | None = None) -> None:
        import cloudpickle

        # By value where it must be, so that the functions of a notebook work too.
        self._sent, self._timeout = cloudpickle.dumps(objects), timeout
        self._pools: list[Any] = [None] * count
        self._has_warned = False

    def results(
        self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Any]]:
        """Each task's number with `function(objects[task[0]], *task[1:])`, or with `Lost`."""
        import loky

        waiting, idle = collections.deque(enumerate(tasks)), list(range(len(self._pools)))[::-1]
        # Each future's worker, task and deadline. Starting a worker has neither of the two.
        running: dict[Any, tuple[int, int | None, float]] = {}
        while waiting or running:
            starting = sum(task is None for _, task, _ in running.values())
            while idle and len(waiting) > starting * (self._pools[idle[-1]] is None):
                worker = idle.pop()
                if self._pools[worker] is None:
                    self._pools[worker] = loky.ProcessPoolExecutor(
                        1, initializer=_receive, initargs=(self._sent,)
                    )
                    running[self._submit(worker, _numbers_in_modules, 0)] = worker, None, math.inf
                    starting += 1
                else:
                    number, task = waiting.popleft()
                    deadline = time.monotonic() + (self._timeout or math.inf)
                    running[self._submit(worker, function, *task)] = worker, number, deadline
            soonest = min(deadline for _, _, deadline in running.values()) - time.monotonic()
            loky.wait(running, min(max(soonest, 0), _SECONDS_A_WAIT), "FIRST_COMPLETED")
            for future, (worker, place, deadline) in list(running.items()):
                if future.done() or time.monotonic() > deadline:
                    del running[future]
                    idle.append(worker)
                    if place is None:
                        self._started(future)
                    else:
                        yield place, self._result(worker, future)

    def kill(self) -> None:
        for worker in range(len(self._pools)):
            self._end(worker)

    def _submit(self, worker: int, function: Callable[..., Any], *task: Any) -> Any:
        with _allowed_children():
            return self._pools[worker].submit(_call, function, *task)

    def _result(self, worker: int, future: Any) -> Any:
        import loky

        reason = f"The call was ended after timeout={self._timeout} seconds, at"
        if future.done():
            try:
                return future.result()
            except loky.process_executor.TerminatedWorkerError:
                reason = "A worker process died while it evaluated"
        self._end(worker)
        return Lost(reason)

    def _end(self, worker: int) -> None:
        """With whatever processes it has started, such as a simulator."""
        pool, self._pools[worker] = self._pools[worker], None
        if pool is not None:
            pool.shutdown(kill_workers=True)

    def _started(self, future: Any) -> None:
        """A worker imports a module afresh, and so misses what this process has set in it."""
        try:
            theirs = future.result()
        except (BrokenExecutor, CouldNotLoad) as error:
            raise RuntimeError(
                "The workers could not load the problem's function. Check that its module can be "
                "imported in a new process, or use workers=1 and no timeout."
            ) from error
        ours = theirs if self._has_warned else _numbers_in_modules()
        self._has_warned = True
        # A counter starts at 0, and is meant to differ.
        if edited := [n for n, text in theirs.items() if text not in ("0", ours.get(n, text))]:
            warn_user(
                f"{', '.join(edited[:5])} has another value here than in the workers, which import "
                "its module afresh. Set it in that file, or pass it in params."
            )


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
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()


def _end_with(parent: int) -> None:
    """A killed run must not leave its calls running."""
    import psutil

    while os.getppid() == parent:
        time.sleep(_SECONDS_A_WAIT)
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            child.kill()
    os._exit(1)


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
