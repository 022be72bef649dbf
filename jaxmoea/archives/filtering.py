"""Picking the best of many points, on the host."""

import numpy as np

from jaxmoea.pareto import non_dominated


def best_rows(f: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """The non-dominated rows among those of least violation, by rising objectives.

    Failed rows are left out. Of rows with equal objectives, the first stays.
    """
    least = violation.min(initial=np.inf)
    if least == np.inf:
        return np.zeros(0, np.intp)
    rows = np.flatnonzero(violation == least)
    candidates = f if len(rows) == len(f) else f[rows]
    return rows[_staircase(*candidates.T) if f.shape[1] == 2 else _distinct_front(candidates)]


def _distinct_front(f: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(non_dominated(f))
    rows = rows[np.lexsort(f[rows].T[::-1])]
    return rows[np.append(True, (f[rows[1:]] != f[rows[:-1]]).any(1))]


def _staircase(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """`_distinct_front` for two objectives, from one unstable sort: NumPy vectorises only that."""
    rows = np.argsort(first)
    heights = second[rows]
    rows = rows.compress(heights == np.minimum.accumulate(heights))
    # Only neighbours in `rows` can now be equal, or tie in one objective and lose in the other.
    further, lower = _changes(first[rows]), _changes(second[rows])
    if (further & lower).all():
        return rows
    rows = np.minimum.reduceat(rows, np.flatnonzero(np.append(True, further | lower)))
    further, lower = _changes(first[rows]), _changes(second[rows])
    return rows[np.append(further, True) & np.append(True, lower)]


def _changes(values: np.ndarray) -> np.ndarray:
    return values[1:] != values[:-1]
