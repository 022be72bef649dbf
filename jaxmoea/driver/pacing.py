"""How many generations to run between two looks at the clock, the bar and Ctrl-C."""

import contextlib
import math
import time
from collections.abc import Iterator

_MOST_GROWTH = 16


class Pace:
    """Chunks of about `seconds`. A host function may take any time, so there it is 1 generation."""

    def __init__(self, host: bool, seconds: float = 0.2) -> None:
        self._seconds = seconds
        self._host, self._longest, self._seconds_each = host, 1, math.inf

    def length(self, seconds_left: float = math.inf) -> int:
        """The generations of the next chunk."""
        fitting = min(self._seconds, seconds_left) / self._seconds_each
        return 1 if self._host else max(1, int(min(fitting, _MOST_GROWTH * self._longest)))

    @contextlib.contextmanager
    def timing(self, generations: int) -> Iterator[None]:
        """Learn from a block that runs `generations`."""
        began = time.monotonic()
        yield
        self._seconds_each = max(time.monotonic() - began, 1e-6) / generations
        self._longest = max(self._longest, generations)
