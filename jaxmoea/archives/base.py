"""The contract between an archive and the driver that feeds it."""

from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from jaxmoea.core.component import Component

MAX_SIZE = 100_000
# The host works on a block of runs at a time: enough to hide Python, and few enough for the cache.
# That is so many archives, or populations with so many points in all.
ARCHIVES_A_BLOCK, _POINTS_A_BLOCK = 16, 2**15


class Points(NamedTuple):
    """A `Population` on the host: minimised, and with +inf for what is missing, as there."""

    x: np.ndarray
    f: np.ndarray
    violation: np.ndarray


class Fronts(NamedTuple):
    """The best points of several runs, each run's by rising objectives, and none twice.

    Attributes:
        x, f: These begin `(runs, points)`. A shorter front repeats its last point.
        violation: That of all the points of a run; inf if it has none.
        counts: How many points each run has.
    """

    x: np.ndarray
    f: np.ndarray
    violation: np.ndarray
    counts: np.ndarray

    @property
    def present(self) -> np.ndarray:
        """The mask of the points that are not padding."""
        return np.arange(self.f.shape[1]) < self.counts[:, None]

    def of_runs(self, runs: Any) -> "Fronts":
        return Fronts(*(values[runs] for values in self))

    def as_points(self) -> Points:
        """These points, with the padding marked as failed."""
        return Points(self.x, self.f, np.where(self.present, self.violation[:, None], np.inf))


class Offspring(NamedTuple):
    """The points of consecutive generations. Each array begins `(runs, generations, points)`.

    `dominates_parent` compares with the population as the point's generation began. It is None
    unless the archive `needs_parents`. Where nobody asks for the variables, `x` has none.
    """

    x: Any
    f: Any
    violation: Any
    dominates_parent: Any


class ArchiveBatch(Protocol):
    """The archives of all the runs of a batch."""

    def add(self, offspring: Offspring) -> None:
        """Take the next generations. How they are split over calls never changes the result."""

    def contents(self) -> list[Fronts]:
        """The points in the archives, in blocks of `ARCHIVES_A_BLOCK`. Reading changes nothing."""

    def guards(self, count: int) -> np.ndarray:
        """Objectives, `(runs, count, n_obj)`, that keep out whatever they dominate or equal.

        They hold for the next `add`, if that ends within a thinning period. NaN stands for none.
        """

    def state(self) -> dict[str, np.ndarray]:
        """All that `restore` needs, for a checkpoint."""

    def restore(self, state: dict[str, np.ndarray]) -> None:
        """Go back to a `state` of archives with the same settings and number of runs."""


class Archive(Component):
    """The settings of an archive. It only watches a run: the algorithm never sees it.

    One that `needs_parents` takes only feasible points that dominate a parent, a generation at a
    time. Any other takes no point that another of the same thinning period dominates.
    """

    needs_parents: ClassVar[bool] = False

    def start(self, first: Points) -> ArchiveBatch:
        """The archives of runs with these first populations, the runs on the leading axis."""
        raise NotImplementedError


def blocks(points: Points, runs: int | None = None) -> list[Points]:
    """`points`, which have the runs on their leading axis, in blocks of so many `runs`."""
    runs = runs or max(_POINTS_A_BLOCK // points.f.shape[1], 1)
    starts = range(0, len(points.f), runs)
    return [Points(*(values[at : at + runs] for values in points)) for at in starts]


def run_in(fronts: list[Fronts], run: int) -> Fronts:
    """The front of one run among blocks of runs, without the axis of runs and without padding."""
    block, place = divmod(run, len(fronts[0].f))
    x, f, violation, count = fronts[block].of_runs(place)
    return Fronts(x[:count], f[:count], violation, count)
