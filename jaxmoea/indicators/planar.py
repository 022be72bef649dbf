"""Indicators of two-objective fronts that are sorted already, as a sweep has them.

A front is minimised and non-dominated, by rising first objective. It may end in repeats of its last
point, and no value depends on how many.
"""

import numpy as np

# A search that looks at more than this share of all pairs does not repay its bookkeeping.
_MOST_SEARCHED = 1 / 6


def hypervolumes(fronts: np.ndarray, corner: np.ndarray) -> np.ndarray:
    """That of each of `fronts`, `(runs, points, 2)`."""
    left = np.minimum(fronts[..., 0], corner[0], dtype=np.float64)
    heights = np.maximum(np.subtract(corner[1], fronts[..., 1], dtype=np.float64), 0)
    # From left to right: the order of a plain sum would depend on the padding.
    return np.cumsum(np.diff(left, append=corner[0]) * heights, 1)[:, -1]


def mean_distance(front: np.ndarray, reference: np.ndarray, *, plus: bool) -> float | None:
    """IGD, or IGD+, for the columns `(2, points)` of a front and of any reference, in float64.

    Beyond the points that a reference point dominates or is dominated by, distances only grow. So
    it is enough to look at those and one more on each side. Gives None where they are too many.
    """
    size = front.shape[1]
    across, down = front[0].searchsorted(reference[0]), (-front[1]).searchsorted(-reference[1])
    first = np.maximum(np.minimum(across, down) - 1, 0)
    lengths = np.minimum(np.maximum(across, down) + 1, size) - first
    ends = np.cumsum(lengths)
    if ends[-1] > max(_MOST_SEARCHED * size, 8) * len(ends):
        return None
    rows = np.arange(ends[-1]) + np.repeat(first + lengths - ends, lengths)
    gaps = front.take(rows, 1) - np.repeat(reference, lengths, 1)
    squares = np.square(np.maximum(gaps, 0) if plus else gaps)
    return float(np.sqrt(np.minimum.reduceat(squares[0] + squares[1], ends - lengths)).mean())
