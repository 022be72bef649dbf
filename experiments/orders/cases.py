"""Random instances with two objectives. Each function works in NumPy and in JAX.

The operators were tuned on the instances from 100 on. Instance 0 is the one that is reported.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Case(NamedTuple):
    """The objectives of a permutation of `n` items."""

    objectives: Callable[[Any], Any]
    n: int

    def fn(self, x):
        return self.objectives(x["order"])

    @property
    def ref_point(self) -> np.ndarray:
        """The mean objectives of a random permutation."""
        rng = np.random.default_rng(0)
        return np.mean([self.objectives(rng.permutation(self.n)) for _ in range(200)], 0)


def tour(n: int, instance: int = 0) -> Case:
    """The lengths of one round trip on two maps, each with random cities in the unit square."""
    cities = np.random.default_rng([n, instance]).random((2, n, 1, 2))
    distances = np.linalg.norm(cities - cities.swapaxes(1, 2), axis=-1)

    def lengths(order):
        xp = order.__array_namespace__()
        return xp.asarray(distances)[:, order, xp.roll(order, 1)].sum(1)

    return Case(lengths, n)


def flow_shop(n: int, instance: int = 0, machines: int = 10) -> Case:
    """Makespan and total tardiness. Times are from 1 to 99 (Taillard 1993), and dates random."""
    rng = np.random.default_rng([n, instance])
    times = rng.integers(1, 100, (machines, n)).astype(float)
    due = times.sum(0) + rng.random(n) * 50 * n

    def delays(order):
        xp = order.__array_namespace__()
        ends = xp.zeros(n)
        for own in xp.asarray(times)[:, order]:
            # A job starts once it has left the last machine, and the job before it this one.
            busy = own.cumsum()
            ends = busy + xp.maximum.accumulate(ends - busy + own)
        return xp.stack([ends[-1], xp.maximum(ends - xp.asarray(due)[order], 0).sum()])

    return Case(delays, n)
