"""The progress bar."""

import contextlib
import datetime
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from jaxmoea.core import checks
from jaxmoea.core.messages import LOG

_SECONDS_BETWEEN_LOGS = 15
_BARS: list[Any] = []
_COMPILING: set[object] = set()


def wanted(progress: bool | None) -> bool:
    """`progress`, or for None whether a person is likely to be watching."""
    if progress is not None:
        return checks.flag("progress", progress)
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextlib.contextmanager
def bar(shown: bool, total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
    """A function to call with each amount of work done. The bar says when it is compiling."""
    if not shown:
        yield lambda _: None
        return
    # The text bar works in notebooks too, where the widget needs a further package.
    from tqdm import tqdm

    display = tqdm(total=total, unit=unit, dynamic_ncols=True)
    _BARS.append(display)
    try:
        with display:
            yield display.update
    finally:
        _BARS.remove(display)


@contextlib.contextmanager
def waiting_for_compiler() -> Iterator[None]:
    """A block that cannot go on until something is compiled, which the bars say."""

    def show() -> None:
        for display in list(_BARS):
            display.set_postfix_str("compiling" if _COMPILING else "")

    _COMPILING.add(token := object())
    try:
        show()
        yield
    finally:
        _COMPILING.discard(token)
        show()


def _logger(total: int) -> Callable[[int], None]:
    """The bar's counterpart for a log: a line now and then."""
    began = logged = time.monotonic()
    done = 0

    def count(runs: int) -> None:
        nonlocal done, logged
        done, now = done + runs, time.monotonic()
        if now - logged >= _SECONDS_BETWEEN_LOGS or done == total:
            logged, rate = now, done / max(now - began, 1e-9)
            left = datetime.timedelta(seconds=round((total - done) / rate))
            LOG.info("%s of %s runs, %.1f runs/s, %s left", f"{done:,}", f"{total:,}", rate, left)

    return count


@contextlib.contextmanager
def counter(shown: bool, total: int) -> Iterator[Callable[[int], object]]:
    """What counts runs: on a bar, or else in the log."""
    with bar(shown, total, "run") as count:
        yield count if shown else _logger(total)
