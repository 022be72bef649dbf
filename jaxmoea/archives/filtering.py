"""Picking the best of many points, on the host, for several runs at once."""

import numpy as np

from jaxmoea.archives.base import Fronts, Points
from jaxmoea.archives.dominance import non_dominated_places


def best_of(*groups: Points) -> Fronts:
    """The `best_rows` of each run, among the points of all `groups`, which begin with the runs."""
    x, f, violation = (
        np.concatenate(arrays, axis=1) if len(arrays) > 1 else arrays[0]
        for arrays in zip(*groups, strict=True)
    )
    places, (runs, size) = _best_places(f, violation), violation.shape
    counts = np.diff(np.searchsorted(places // max(size, 1), np.arange(runs + 1)))
    return packed(x, f, violation.min(1, initial=np.inf), places, counts)


def packed(
    x: np.ndarray, f: np.ndarray, violation: np.ndarray, places: np.ndarray, counts: np.ndarray
) -> Fronts:
    """The points at the flat `places` of `x` and `f`, of which each run in turn has `counts`."""
    ends, size = np.cumsum(counts), f.size // f.shape[-1]
    rows = np.zeros((len(counts), counts.max()), np.intp)
    rows[:] = places.take(ends - 1)[:, None] if len(places) else 0
    rows[np.arange(rows.shape[1]) < counts[:, None]] = places
    f = f.reshape(size, f.shape[-1]).take(rows, axis=0)
    x = (
        x.reshape(size, x.shape[-1]).take(rows, axis=0)
        if x.size
        else np.zeros((*rows.shape, x.shape[-1]), x.dtype)
    )
    return Fronts(x, f, np.where(counts > 0, violation, np.inf), counts)


def best_rows(f: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """The non-dominated rows among those of least violation, by rising objectives.

    Failed rows are left out. Of rows with equal objectives, the first stays.
    """
    return _best_places(f[None], violation[None])


def _best_places(f: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """`best_rows` of one run after another, numbered through all runs."""
    least = violation.min(1, initial=np.inf, keepdims=True)
    columns = np.moveaxis(f, 2, 0).copy()
    is_in = (violation == np.where(least < np.inf, least, np.nan)) & np.isfinite(columns).all(0)
    if not is_in.any():
        return np.zeros(0, np.intp)
    if not is_in.all():
        np.copyto(columns, np.inf, where=~is_in)
    return non_dominated_places(columns)
