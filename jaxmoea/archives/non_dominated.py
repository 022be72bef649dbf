"""Archives of the non-dominated points among all that a run has evaluated."""

import numpy as np

from jaxmoea.archives.base import MAX_SIZE, Archive, ArchiveBatch, Offspring, Points
from jaxmoea.archives.filtering import best_rows
from jaxmoea.archives.thinning import thin_evenly, thin_roughly
from jaxmoea.core.fields import static

# A bounded archive is thinned at fixed generations, so that chunks cannot change the result.
THINNING_PERIOD = 32
# It holds more than it shows: each thinning blurs the spacing, and forgets dominating points.
_RESERVE = 5


class Unbounded(Archive):
    """Every non-dominated point that the run has evaluated. It grows without limit.

    Until a feasible point is found, it holds the least violating ones.
    """

    def start(self, first: Points) -> ArchiveBatch:
        return _Fronts(first, None)


class Bounded(Archive):
    """At most `size` evenly spread non-dominated points, with the best of each objective.

    It collects as `Unbounded` does, is thinned to 5 * size points every 32 generations, and to
    `size` when read. A point that stays can be dominated by one that was thinned out earlier.

    Args:
        size: The most points in a result.
    """

    size: int = static(200, low=1, high=MAX_SIZE, kw_only=False)

    def start(self, first: Points) -> ArchiveBatch:
        return _Fronts(first, self.size)


class _Fronts:
    def __init__(self, first: Points, size: int | None) -> None:
        self._size, self._generation = size, 0
        self._kept = [_best(Points(*run)) for run in zip(*first, strict=True)]

    def add(self, offspring: Offspring) -> None:
        done, generations = 0, offspring.f.shape[1]
        while done < generations:
            count = min(generations - done, THINNING_PERIOD - self._generation % THINNING_PERIOD)
            self._generation += count
            for run, kept in enumerate(self._kept):
                new = (a[run, done : done + count].reshape(-1, *a.shape[3:]) for a in offspring[:3])
                kept = _best(Points(*map(np.concatenate, zip(kept, new, strict=True))))
                if self._size is not None and self._generation % THINNING_PERIOD == 0:
                    kept = evaluate_columns(kept, thin_roughly(kept.f, _RESERVE * self._size))
                self._kept[run] = kept
            done += count

    def contents(self) -> list[Points]:
        if self._size is None:
            return list(self._kept)
        return [evaluate_columns(kept, thin_evenly(kept.f, self._size)) for kept in self._kept]

    def state(self) -> dict[str, np.ndarray]:
        joined = Points(*map(np.concatenate, zip(*self._kept, strict=True)))
        counts = np.array([len(kept.f) for kept in self._kept])
        return joined._asdict() | {"counts": counts, "generation": np.array(self._generation)}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self._generation = int(state["generation"])
        parts = (np.split(state[name], np.cumsum(state["counts"])[:-1]) for name in Points._fields)
        self._kept = [Points(*run) for run in zip(*parts, strict=True)]


def _best(points: Points) -> Points:
    return evaluate_columns(points, best_rows(points.f, points.violation))


def evaluate_columns(points: Points, rows: np.ndarray) -> Points:
    return Points(*(values.take(rows, axis=0) for values in points))
