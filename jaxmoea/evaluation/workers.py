"""Processes that call a host function, each with its own copy of it."""

import collections
import contextlib
import math
import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any, NamedTuple

from jaxmoea.evaluation.processes import Mark, is_alive
from jaxmoea.evaluation.shipping import packed, unpacked

_SECONDS_A_WAIT = 0.5
_STARTING = threading.Lock()
# In a worker: the pickled problems, and once a task has needed them, the problems themselves.
_SENT: dict[str, Any] = {}


class CouldNotLoad(Exception):
    """A worker could not unpickle what it was sent."""


class Lost(NamedTuple):
    """The result of a task whose worker has gone. A point can follow the words of `reason`."""

    reason: str


class Workers:
    """Processes that each receive `problems` once, and keep them between tasks.

    Each has a pool of its own, so that one can die, or be ended after `timeout`, without the rest.
    """

    def __init__(self, count: int, problems: list[Any], timeout: float | None = None) -> None:
        self._sent, self._timeout = packed(problems, problems), timeout
        self._pools: list[Any] = [None] * count
        # Of each worker that has started: the mark on its processes, and its process id.
        self._marks: dict[int, Mark] = {}
        self._pids: dict[int, int] = {}

    def results(
        self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Any]]:
        """Each task's number with `function(problems[task[0]], *task[1:])`, or with `Lost`."""
        import loky

        waiting, idle = collections.deque(enumerate(tasks)), list(range(len(self._pools)))[::-1]
        # Each future's worker, task and deadline. Starting a worker has neither of the two.
        running: dict[Any, tuple[int, int | None, float]] = {}
        while waiting or running:
            starting = sum(task is None for _, task, _ in running.values())
            # A worker is started only for a task that none of those starting will take.
            while idle and len(waiting) > (0 if self._pools[idle[-1]] else starting):
                worker = idle.pop()
                if self._pools[worker] is None:
                    self._marks[worker] = Mark()
                    given = self._sent, self._marks[worker], os.getpid()
                    self._pools[worker] = loky.ProcessPoolExecutor(
                        1, initializer=_receive, initargs=given
                    )
                    running[self._submit(worker, _own_pid, 0)] = worker, None, math.inf
                    starting += 1
                else:
                    try:
                        future = self._submit(worker, function, *waiting[0][1])
                    except BrokenExecutor:  # It has died between two calls.
                        self._end(worker)
                        idle.append(worker)
                        continue
                    deadline = time.monotonic() + (self._timeout or math.inf)
                    running[future] = worker, waiting.popleft()[0], deadline
            soonest = min(deadline for _, _, deadline in running.values()) - time.monotonic()
            loky.wait(running, min(max(soonest, 0), _SECONDS_A_WAIT), "FIRST_COMPLETED")
            for future, (worker, place, deadline) in list(running.items()):
                if future.done() or time.monotonic() > deadline or self._has_died(worker):
                    del running[future]
                    idle.append(worker)
                    if place is None:
                        self._pids[worker] = self._started(future)
                    else:
                        yield place, self._result(worker, future)

    def kill(self) -> None:
        for worker in range(len(self._pools)):
            self._end(worker)

    def _submit(self, worker: int, function: Callable[..., Any], *task: Any) -> Any:
        with _allowed_children():
            return self._pools[worker].submit(_call, function, *task)

    def _result(self, worker: int, future: Any) -> Any:
        if future.done():
            with contextlib.suppress(BrokenExecutor):
                return future.result()
        reason = f"The call was ended after timeout={self._timeout} seconds, at"
        if future.done() or self._has_died(worker):
            reason = "A worker process died while it evaluated"
        self._end(worker)
        return Lost(reason)

    def _has_died(self, worker: int) -> bool:
        """Its pool cannot tell as long as a process that it has started holds its pipes open."""
        return worker in self._pids and not is_alive(self._pids[worker])

    def _end(self, worker: int) -> None:
        """With whatever processes it has started, such as a simulator."""
        pool, self._pools[worker] = self._pools[worker], None
        if pool is not None:
            if (pid := self._pids.pop(worker, None)) is not None:
                self._marks[worker].end_all_of(pid)
            pool.shutdown(kill_workers=True)

    def _started(self, future: Any) -> int:
        try:
            return future.result()
        except (BrokenExecutor, CouldNotLoad) as error:
            raise RuntimeError(
                "The workers could not load the problem's function. Check that its module can be "
                "imported in a new process, or use workers=1 and no timeout."
            ) from error


def _receive(pickled: bytes, mark: Mark, parent: int) -> None:
    _SENT["pickled"] = pickled
    if hasattr(os, "setsid"):
        os.setsid()
    mark.__enter__()
    threading.Thread(target=_end_with, args=(parent, mark), daemon=True).start()


def _end_with(parent: int, mark: Mark) -> None:
    """A killed run must not leave its calls running. On Windows, `getppid` would not tell."""
    while is_alive(parent):
        time.sleep(_SECONDS_A_WAIT)
    mark.end_all_of(os.getpid())
    os._exit(1)


def _own_pid(_: Any) -> int:
    return os.getpid()


def _call(function: Callable[..., Any], place: int, *arguments: Any) -> Any:
    if "problems" not in _SENT:
        try:
            _SENT["problems"] = unpacked(_SENT["pickled"])
        except (Exception, SystemExit) as error:
            raise CouldNotLoad(repr(error)) from error
    return function(_SENT["problems"][place], *arguments)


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
