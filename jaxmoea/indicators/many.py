"""Indicators for the many fronts of a sweep, which are checked already and share a reference."""

import numpy as np

# Products of so many terms stay in the cache, and BLAS does not start threads for them.
_MOST_TERMS = 200_000
# Rounding may pick the wrong neighbour only among points that are this near, for their size.
_DOUBTFUL = 1e-5
_RUNS_IN_CACHE = 16


def planar_hypervolumes(fronts: np.ndarray, corner: np.ndarray) -> np.ndarray:
    """That of each of `fronts`, `(runs, points, 2)`, which are sorted and may end in repeats."""
    left = np.minimum(fronts[..., 0], corner[0], dtype=np.float64)
    heights = np.maximum(np.subtract(corner[1], fronts[..., 1], dtype=np.float64), 0)
    # From left to right: the order of a plain sum would depend on the number of repeats.
    return np.cumsum(np.diff(left, append=corner[0]) * heights, 1)[:, -1]


def staircase(points: np.ndarray) -> np.ndarray | None:
    """Two-objective `points` as columns, if they can be sorted so that one rises and one falls."""
    columns = np.ascontiguousarray(points[np.lexsort((-points[:, 1], points[:, 0]))].T)
    return columns if (np.diff(columns[1]) <= 0).all() else None


def planar_igds(fronts: np.ndarray, counts: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The IGD of each of the sorted `fronts`, which have `counts` points, for a `staircase`.

    Along the reference, each point of a front gives way to the next as the nearer one just once. A
    point that gives way before it has taken over is never the nearest, and is left out.
    """
    size, is_real = reference.shape[1], np.arange(fronts.shape[1]) < counts[:, None]
    points = np.array([fronts[..., 0][is_real], fronts[..., 1][is_real]], np.float64)
    is_first = np.nonzero(is_real)[1] == 0
    starts, stale = np.zeros(len(is_first), np.intp), np.flatnonzero(~is_first)
    while True:
        starts[stale] = _takeovers(points.take(stale - 1, 1), points.take(stale, 1), reference)
        spans = np.append(np.where(is_first[1:], size, starts[1:]), size) - starts
        # The first point stays, even with no span, to mark where its run begins.
        kept = np.flatnonzero((spans > 0) | is_first)
        if len(kept) == len(spans):
            break
        points, is_first, starts = points.take(kept, 1), is_first[kept], starts[kept]
        stale = np.flatnonzero((np.diff(kept, prepend=-1) > 1) & ~is_first)

    ends = np.append(np.flatnonzero(is_first)[::_RUNS_IN_CACHE], len(spans))
    means = []
    for some in map(slice, ends[:-1], ends[1:]):
        gaps = np.repeat(points[:, some], spans[some], axis=1).reshape(2, -1, size)
        gaps -= reference[:, None]
        means.append(np.sqrt(np.einsum("irj,irj->rj", gaps, gaps)).mean(1))
    return np.concatenate(means)


def _takeovers(earlier: np.ndarray, later: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """For each pair of points, how many of the reference come before `later` is the nearer."""
    (across, down), middle, size = later - earlier, (later + earlier) / 2, reference.shape[1]
    found = np.zeros(len(across), np.intp)
    for bit in reversed(range(size.bit_length())):
        x, y = (column.take(found + (2**bit - 1), mode="clip") for column in reference)
        found += (across * (x - middle[0]) <= down * (middle[1] - y)) * 2**bit
    return np.minimum(found, size)


class InvertedDistance:
    """The IGD of one front after another, for one reference front in any number of objectives.

    The nearest p to r has the least |p|^2 - 2 p.r, so one matrix product finds it for every r. Its
    distance is then computed in the plain way.
    """

    def __init__(self, reference: np.ndarray) -> None:
        self._reference, self._centre = reference, reference.mean(0)
        centred = reference - self._centre
        self._factors = np.column_stack([-2 * centred, np.ones(len(centred))])
        self._least_sure = _DOUBTFUL**2 * np.einsum("ij,ij->i", centred, centred)

    def __call__(self, front: np.ndarray) -> float:
        front = np.asarray(front, np.float64)
        centred = front - self._centre
        terms = np.vstack([centred.T, np.einsum("ij,ij->i", centred, centred)])
        step = max(_MOST_TERMS // terms.size, 1)
        starts = range(0, len(self._factors), step)
        nearest = np.concatenate(
            [(self._factors[at : at + step] @ terms).argmin(1) for at in starts]
        )
        gaps = front.take(nearest, axis=0) - self._reference
        squares = np.einsum("ij,ij->i", gaps, gaps)
        doubtful = np.flatnonzero(~(squares >= self._least_sure))
        for at in range(0, len(doubtful), step):
            rows = doubtful[at : at + step]
            squares[rows] = np.square(self._reference[rows, None] - front).sum(2).min(1)
        return float(np.sqrt(squares).sum() / len(squares))
