"""Picking the best of many points, on the host, for several runs at once."""

import numpy as np

from jaxmoea.archives.base import Fronts, Points
from jaxmoea.pareto import non_dominated


def best_of(*groups: Points) -> Fronts:
    """The `best_rows` of each run, among the points of all `groups`, which begin with the runs."""
    x, f, violation = (
        np.concatenate(arrays, axis=1) if len(arrays) > 1 else arrays[0]
        for arrays in zip(*groups, strict=True)
    )
    places, (runs, size) = _best_places(f, violation), violation.shape
    counts = np.bincount(places // max(size, 1), minlength=runs)
    return packed(x, f, violation.min(1, initial=np.inf), places, counts)


def packed(
    x: np.ndarray, f: np.ndarray, violation: np.ndarray, places: np.ndarray, counts: np.ndarray
) -> Fronts:
    """The points at the flat `places` of `x` and `f`, of which each run in turn has `counts`."""
    ends = np.cumsum(counts)[:, None]
    wanted = np.minimum(ends - counts[:, None] + np.arange(counts.max()), ends - 1)
    rows, size = places.take(wanted), f.size // f.shape[-1]
    x, f = (values.reshape(size, values.shape[-1]).take(rows, axis=0) for values in (x, f))
    return Fronts(x, f, np.where(counts > 0, violation, np.inf), counts)


def best_rows(f: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """The non-dominated rows among those of least violation, by rising objectives.

    Failed rows are left out. Of rows with equal objectives, the first stays.
    """
    return _best_places(f[None], violation[None])


def _best_places(f: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """`best_rows` of one run after another, numbered through all runs."""
    least = violation.min(1, initial=np.inf, keepdims=True)
    eligible = violation == np.where(least < np.inf, least, np.nan)
    order = _places_in_order(np.where(eligible, f[..., 0], np.inf))
    if f.shape[2] == 2:
        return _staircases(f[..., 0].ravel(), np.where(eligible, f[..., 1], np.inf), order)
    # moocore takes one set at a time. It sorts by the last column, which is quick if that is done.
    points, kept = f.reshape(-1, f.shape[2]), []
    backwards = np.stack(list(points.T[::-1]), axis=1, dtype=np.float64)
    for places in order:
        places = places.compress(eligible.take(places))
        places = places.compress(non_dominated(backwards.take(places, axis=0)))
        kept.append(_untied(points, places))
    return np.concatenate(kept)


def _places_in_order(values: np.ndarray) -> np.ndarray:
    """The flat places of each row of `values`, by rising value. Ties come in any order."""
    runs, size = values.shape
    if values.dtype != np.float32 or values.size >= 2**32:
        return np.argsort(values) + np.arange(runs)[:, None] * size
    # Sorting words that carry their own place is three times as fast as `argsort`.
    raw = values.view(np.int32)
    words = (raw ^ (raw >> 31 & 0x7FFFFFFF)).astype(np.int64)
    words <<= 32
    words |= np.arange(values.size).reshape(runs, size)
    words.sort()
    words &= 0xFFFFFFFF
    return words


def _untied(f: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`rows`, which rise in the first objective, with ties in order and repeats left out."""
    same = ~_changes(f.ravel().take(rows * f.shape[1]))
    if not same.any():
        return rows
    places = np.flatnonzero(np.append(same, False) | np.append(False, same))
    tied = rows[places]
    rows[places] = tied = tied[np.lexsort((tied, *f[tied].T[::-1]))]
    return np.delete(rows, places[1:][~_changes(f[tied]).any(1)])


def _staircases(first: np.ndarray, second: np.ndarray, order: np.ndarray) -> np.ndarray:
    """With two objectives, a front is a running minimum of the second along the first."""
    size, heights = order.shape[1], second.take(order)
    on_stairs = (heights == np.fmin.accumulate(heights, 1)) & (heights < np.inf)
    places = order.compress(on_stairs.ravel())
    if len(places) < 2:
        return places

    def steps(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        next_run = _changes(places // size)
        return next_run | _changes(first.take(places)), next_run | _changes(second.take(places))

    # Only neighbours in `places` can now be equal, or tie in one objective and lose in the other.
    further, lower = steps(places)
    if not (further | lower).all():
        places = np.minimum.reduceat(places, np.flatnonzero(np.append(True, further | lower)))
        further, lower = steps(places)
    return places.compress(np.append(further, True) & np.append(True, lower))


def _changes(values: np.ndarray) -> np.ndarray:
    return values[1:] != values[:-1]
