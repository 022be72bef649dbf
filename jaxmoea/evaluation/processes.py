"""Finding and ending the processes that a host function has started.

They inherit a mark in their environment, which stays when a shell that started them has gone.
"""

import contextlib
import os
import signal
import uuid
from collections.abc import Iterable
from typing import Any

_MARKS = "JAXMOEA_STARTED_BY"


class Mark:
    """While it is entered, it is on every process that this one starts."""

    def __init__(self) -> None:
        import psutil

        self._token, self._earlier = uuid.uuid4().hex, set(psutil.pids())

    def __enter__(self) -> None:
        self._outer = os.environ.get(_MARKS, "")
        os.environ[_MARKS] = self._outer + self._token

    def __exit__(self, *_: object) -> None:
        # Removing a variable and adding it again can crash a thread that reads the environment.
        os.environ[_MARKS] = self._outer

    def end_orphans(self) -> None:
        """Those that this process can no longer reach. A child may be a server for a later run."""
        import psutil

        if marked := self._marked():
            _kill(set(marked) - set(psutil.Process().children(recursive=True)))

    def end_all_of(self, leader: int) -> None:
        """Every process that the worker `leader` has started, and last the worker itself."""
        import psutil

        started = self._marked()
        with contextlib.suppress(psutil.Error):
            started += psutil.Process(leader).children(recursive=True)
        _kill(process for process in started if process.pid != leader)
        with contextlib.suppress(AttributeError, OSError):  # Windows has no process groups.
            os.killpg(leader, signal.SIGKILL)

    def _marked(self) -> list[Any]:
        import psutil

        found = []
        for pid in set(psutil.pids()) - self._earlier:
            with contextlib.suppress(psutil.Error, OSError):
                if self._token in (process := psutil.Process(pid)).environ().get(_MARKS, ""):
                    found.append(process)
        return found


def is_alive(pid: int) -> bool:
    import psutil

    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _kill(processes: Iterable[Any]) -> None:
    import psutil

    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()
