"""The non-dominated points of many runs at once, by a sweep along the first objective.

Points come as columns, `(n_obj, runs, points)`, and an absent one is inf in every objective. A
place numbers a point through all the runs.
"""

import math

import numpy as np

# For three objectives, between these sizes, slabs are up to three times as fast as moocore.
_LEAST_IN_ALL, _MOST_A_RUN = 4000, 30_000


def non_dominated_places(columns: np.ndarray) -> np.ndarray:
    """Those of one run after another, by rising objectives. Of equal points, the first stays."""
    order = _places_in_order(columns[0])
    if len(columns) == 2:
        return _staircases(columns, order)
    _order_ties(columns, order.ravel())
    is_mid_sized = order.size >= _LEAST_IN_ALL and order.shape[1] <= _MOST_A_RUN
    beaten = _by_slabs if len(columns) == 3 and is_mid_sized else _by_moocore
    ordered = [column.take(order) for column in columns]
    return order.take(np.flatnonzero(~beaten(ordered) & (ordered[0] < np.inf)))


def _places_in_order(values: np.ndarray) -> np.ndarray:
    """The places of each row of `values`, by rising value and then by place."""
    runs, size = values.shape
    starts = np.arange(runs)[:, None] * size
    if values.dtype != np.float32:
        return np.argsort(values, kind="stable") + starts
    # Sorting words that carry their own place is several times as fast as a stable `argsort`.
    raw = values.view(np.int32)
    if raw.min() < 0:
        raw = np.where(raw < 0, np.iinfo(np.int32).min - raw, raw)
    words = raw.astype(np.int64)
    words <<= 32
    words |= np.arange(size)
    words.sort()
    words &= 0xFFFFFFFF
    words += starts
    return words


def _ties_with_next(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The indices of those `places` that have the finite value of the next, in the same run."""
    found, size = values.take(places), values.shape[1]
    ties = np.flatnonzero((found[1:] == found[:-1]) & (found[1:] < np.inf))
    return ties[places[ties] // size == places[ties + 1] // size]


def _order_ties(columns: np.ndarray, places: np.ndarray) -> None:
    """Sort the `places` that tie in the first objective by the others."""
    ties = _ties_with_next(columns[0], places)
    is_tied = np.zeros(len(places), bool)
    is_tied[ties] = is_tied[ties + 1] = True
    tied = places[is_tied]
    keys = [column.take(tied) for column in columns[::-1]]
    places[is_tied] = tied[np.lexsort((*keys, tied // columns.shape[2]))]


def _staircases(columns: np.ndarray, order: np.ndarray) -> np.ndarray:
    """With two objectives, a front is where the running minimum of the second falls."""
    lowest = np.fmin.accumulate(columns[1].take(order), 1)
    falls = np.concatenate([lowest[:, :1] < np.inf, lowest[:, 1:] < lowest[:, :-1]], axis=1)
    places = order.take(np.flatnonzero(falls))
    # A point that ties in the first objective with the next one loses to it.
    return np.delete(places, _ties_with_next(columns[0], places))


def _by_moocore(columns: list[np.ndarray]) -> np.ndarray:
    """The mask of the sorted points that an earlier one dominates or equals."""
    import moocore

    # moocore sorts by the last column, which is quick if that is done.
    backwards = np.stack(columns[::-1], axis=2, dtype=np.float64)
    is_new = columns[0] < np.inf
    is_new[:, 1:] &= np.any([column[:, 1:] != column[:, :-1] for column in columns], axis=0)
    for points, own in zip(backwards, is_new, strict=True):
        own[own] = moocore.is_nondominated(points.compress(own, axis=0))
    return ~is_new


def _by_slabs(columns: list[np.ndarray]) -> np.ndarray:
    """`_by_moocore` for three objectives, in N**1.5 steps that NumPy vectorises.

    The points are cut into slabs along the first objective, and again along the second. Those that
    share a slab are compared pair by pair, and the rest through each cell's lowest third value.
    """
    runs, size = columns[0].shape
    width = math.isqrt(size)
    slabs = -(-size // width)
    padding = (0, 0), (0, slabs * width - size)
    second, third = (np.pad(column, padding, constant_values=np.inf) for column in columns[1:])
    place = np.tile(np.arange(slabs * width, dtype=np.int16), (runs, 1))
    by_second, rank = _places_in_order(second), np.empty_like(place)
    rank.ravel()[by_second] = place

    beaten = _beaten_in_slab(rank, third, width)
    across = _beaten_in_slab(place.take(by_second), third.take(by_second), width)
    beaten.ravel()[by_second.take(np.flatnonzero(across))] = True

    # Each cell is stored one row and one column on, so that a point reads only the earlier ones.
    lowest = np.full((runs, slabs + 1, slabs + 1), np.inf, third.dtype)
    cell = (np.arange(runs)[:, None] * (slabs + 1) + place // width) * (slabs + 1) + rank // width
    np.minimum.at(lowest.ravel(), (cell + (slabs + 2)).ravel(), third.ravel())
    lowest = np.fmin.accumulate(np.fmin.accumulate(lowest, 1), 2)
    return (beaten | (lowest.take(cell) <= third))[:, :size]


def _beaten_in_slab(rank: np.ndarray, value: np.ndarray, width: int) -> np.ndarray:
    """Whether an earlier point of the same slab has a lower rank, and no higher value."""
    ranks, values = (array.reshape(-1, width).T.copy() for array in (rank, value))
    beaten = np.zeros(ranks.shape, bool)
    for gap in range(1, width):
        beaten[gap:] |= (ranks[:-gap] < ranks[gap:]) & (values[:-gap] <= values[gap:])
    return beaten.T.copy().reshape(rank.shape)
