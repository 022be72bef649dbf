"""Keeping Ctrl-C away from half-finished updates, and letting it through to long calls."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import TypeVar

T = TypeVar("T")
_SECONDS_A_WAIT = 0.2


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C until the block has ended. Only the main thread ever receives it."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    pressed = []
    previous = signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if pressed:
        signal.raise_signal(signal.SIGINT)


def abandonable(task: Callable[[], T], check_stop: Callable[[], None]) -> T:
    """`task()`, in a thread that is left behind if Ctrl-C comes or `check_stop` raises.

    A user's function may sit in compiled code that no signal reaches, and must not hold up an exit.
    """
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(task())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="jaxmoea-metric", daemon=True).start()
    while not wait([future], _SECONDS_A_WAIT).done:
        check_stop()
    return future.result()
