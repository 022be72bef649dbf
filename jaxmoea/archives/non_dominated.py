"""Archives of the non-dominated points among all that a run has evaluated."""

import numpy as np

from jaxmoea.archives.base import (
    ARCHIVES_A_BLOCK,
    MAX_SIZE,
    Archive,
    ArchiveBatch,
    Fronts,
    Offspring,
    Points,
    blocks,
)
from jaxmoea.archives.fronts import best_of, packed
from jaxmoea.archives.thinning import evenly_thinned, roughly_thinned
from jaxmoea.core.fields import static

# A bounded archive is thinned at fixed generations, so that chunks cannot change the result.
THINNING_PERIOD = 32
# It holds more than it shows: each thinning blurs the spacing, and forgets dominating points.
_RESERVE = 5
# Filtering costs the same for one generation as for many, so a run's offspring wait up to here,
# or until they take as much room as the points that are kept.
_MOST_WAITING_BYTES = 2**19


class Unbounded(Archive):
    """Every non-dominated point that the run has evaluated. It grows without limit.

    Until a feasible point is found, it holds the least violating ones.
    """

    def start(self, first: Points) -> ArchiveBatch:
        return _Collector(first, None)


class Bounded(Archive):
    """At most `size` evenly spread non-dominated points, with the best of each objective.

    It collects as `Unbounded` does, is thinned to 5 * size points every 32 generations, and to
    `size` when read. A point that stays can be dominated by one that was thinned out earlier.

    Args:
        size: The most points in a result.
    """

    size: int = static(200, low=1, high=MAX_SIZE, kw_only=False)

    def start(self, first: Points) -> ArchiveBatch:
        return _Collector(first, self.size)


class _Collector:
    def __init__(self, first: Points, size: int | None) -> None:
        self._size, self._generation = size, 0
        self._kept = [best_of(block) for block in blocks(first, ARCHIVES_A_BLOCK)]
        self._waiting: list[Points] = []

    def add(self, offspring: Offspring) -> None:
        done, (runs, generations, points) = 0, offspring.violation.shape
        while done < generations:
            count = min(generations - done, THINNING_PERIOD - self._generation % THINNING_PERIOD)
            some = (values[:, done : done + count] for values in offspring[:3])
            self._waiting.append(
                Points(*(a.reshape(runs, count * points, *a.shape[3:]) for a in some))
            )
            done, self._generation = done + count, self._generation + count
            if self._size is None and self._is_larger_than_waiting():
                continue  # Each filtering goes through all that is kept.
            if self._generation % THINNING_PERIOD == 0:
                self._file(thin=True)
            elif sum(new.x[0].nbytes for new in self._waiting) > max(
                _MOST_WAITING_BYTES, self._kept[0].x[0].nbytes
            ):
                self._file()

    def contents(self) -> list[Fronts]:
        self._file()
        size = self._size
        return [kept if size is None else evenly_thinned(kept, size) for kept in self._kept]

    def guards(self, count: int) -> np.ndarray:
        def spread(kept: Fronts) -> np.ndarray:
            found = np.full((len(kept.f), count, kept.f.shape[2]), np.nan, kept.f.dtype)
            some = kept.f[:, :: max(-(-kept.f.shape[1] // count), 1)]
            found[kept.violation == 0, : some.shape[1]] = some[kept.violation == 0]
            return found

        return np.concatenate([spread(kept) for kept in self._kept])

    def state(self) -> dict[str, np.ndarray]:
        self._file()
        held = [[values[kept.present] for values in kept.as_points()] for kept in self._kept]
        joined = Points(*map(np.concatenate, zip(*held, strict=True)))
        counts = np.concatenate([kept.counts for kept in self._kept])
        return joined._asdict() | {"counts": counts, "generation": np.array(self._generation)}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self._generation, self._waiting, counts = int(state["generation"]), [], state["counts"]
        violation = np.append(state["violation"], np.inf)[np.cumsum(counts) - counts]
        every = packed(state["x"], state["f"], violation, np.arange(counts.sum()), counts)
        starts = range(0, len(counts), ARCHIVES_A_BLOCK)
        self._kept = [every.of_runs(slice(at, at + ARCHIVES_A_BLOCK)) for at in starts]

    def _is_larger_than_waiting(self) -> bool:
        waiting = sum(new.f.shape[1] for new in self._waiting)
        return all(kept.f.shape[1] > waiting for kept in self._kept)

    def _file(self, thin: bool = False) -> None:
        """Filter the offspring that wait."""
        chunks = [blocks(chunk, ARCHIVES_A_BLOCK) for chunk in self._waiting]
        for number, new in enumerate(zip(*chunks, strict=True)):
            kept = best_of(self._kept[number].as_points(), *new)
            if thin and self._size is not None:
                kept = roughly_thinned(kept, _RESERVE * self._size)
            self._kept[number] = kept
        self._waiting = []
