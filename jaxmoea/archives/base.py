"""The contract between an archive and the driver that feeds it."""

from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from jaxmoea.core.component import Component

MAX_SIZE = 100_000


class Points(NamedTuple):
    """A `Population` on the host: minimised, and +inf in `f` and `violation` where failed."""

    x: np.ndarray
    f: np.ndarray
    violation: np.ndarray


class Offspring(NamedTuple):
    """The points of consecutive generations. Each array begins `(runs, generations, points)`.

    `dominates_parent` compares with the population as the point's generation began. It is None
    unless the archive `needs_parents`.
    """

    x: Any
    f: Any
    violation: Any
    dominates_parent: Any


class ArchiveBatch(Protocol):
    """The archives of all the runs of a batch."""

    def add(self, offspring: Offspring) -> None:
        """Take the next generations. How they are split over calls never changes the result."""

    def contents(self) -> list[Points]:
        """The points in each run's archive. Reading changes nothing."""

    def state(self) -> dict[str, np.ndarray]:
        """All that `restore` needs, for a checkpoint."""

    def restore(self, state: dict[str, np.ndarray]) -> None:
        """Go back to a `state` of archives with the same settings and number of runs."""


class Archive(Component):
    """The settings of an archive. It only watches a run: the algorithm never sees it."""

    needs_parents: ClassVar[bool] = False

    def start(self, first: Points) -> ArchiveBatch:
        """The archives of runs with these first populations, the runs on the leading axis."""
        raise NotImplementedError
