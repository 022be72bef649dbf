"""Choosing an evenly spread subset of a front."""

import numpy as np

# Farthest-point sampling costs size * candidates, so a grid first cuts the candidates down.
_CANDIDATES_PER_PICK = 8
_MOST_GRID_TRIALS = 16
# The finest grid still has cells that a 64-bit integer can number along one objective.
_MOST_DIVISIONS = 2.0**50


def thin_evenly(f: np.ndarray, size: int) -> np.ndarray:
    """The rising indices of `size` evenly spread rows of the front `f`, or of all if it is smaller.

    Each objective is scaled to its range, and its best row stays as far as `size` allows. Two
    objectives are spaced evenly along the front, and more by farthest-point sampling.
    """
    if len(f) <= size:
        return np.arange(len(f))
    unit = _unit_scaled(f)
    if len(unit) == 2 and size > 1:
        return _along_curve(unit, size)
    rows = np.arange(len(f))
    if len(f) > 2 * _CANDIDATES_PER_PICK * size:
        fewer = _one_per_cell(unit, _CANDIDATES_PER_PICK * size)
        rows = fewer if len(fewer) >= size else rows
    return np.sort(rows[_farthest_points(unit[:, rows], size)])


def thin_roughly(f: np.ndarray, most: int) -> np.ndarray:
    """As `thin_evenly`, but in near-linear time, and with at most `most` rows, not exactly."""
    if len(f) <= most or f.shape[1] == 2 or most < 2 * f.shape[1]:
        return thin_evenly(f, most)
    rows = _one_per_cell(_unit_scaled(f), most)
    # With many objectives, one more division can multiply the occupied cells.
    return rows if 2 * len(rows) >= most else thin_evenly(f, most // 2)


def _unit_scaled(f: np.ndarray) -> np.ndarray:
    """`f` in the unit cube, one row for each objective."""
    columns = np.array(f.T, np.float64, order="C")
    columns -= columns.min(1, keepdims=True)
    extent = columns.max(1, keepdims=True)
    return columns / np.where(extent > 0, extent, 1)


def _along_curve(unit: np.ndarray, size: int) -> np.ndarray:
    order = np.argsort(unit[0], kind="stable")
    across, down = np.diff(unit[0][order]), np.diff(unit[1][order])
    gaps = np.sqrt(across * across + down * down)

    # A gap counts as one step at most, or the breaks in a front would swallow picks.
    widest = np.sort(gaps)[::-1]
    steps = np.cumsum(widest[::-1])[::-1][: size - 1] / np.arange(size - 1, 0, -1)
    step = steps[np.argmax(widest[: size - 1] <= steps)]
    position = np.append(0, np.cumsum(np.minimum(gaps, step)))

    count = np.arange(size)
    nearest = np.searchsorted((position[1:] + position[:-1]) / 2, count * step)
    # Rounding and equal rows can send two picks to one row.
    skipped = np.minimum(np.maximum.accumulate(nearest - count), len(order) - size)
    skipped[-1] = len(order) - size
    return np.sort(order[count + skipped])


def _farthest_points(unit: np.ndarray, size: int) -> np.ndarray:
    """The best point of each objective, then always the point farthest from those picked."""
    extremes = list(dict.fromkeys(unit.argmin(1).tolist()))
    distance = np.full(unit.shape[1], np.inf)
    picks = np.zeros(size, np.intp)
    for turn in range(size):
        pick = picks[turn] = extremes[turn] if turn < len(extremes) else distance.argmax()
        offsets = unit - unit[:, pick, None]
        np.minimum(distance, np.einsum("ij,ij->j", offsets, offsets), out=distance)
        distance[pick] = -1
    return picks


def _one_per_cell(unit: np.ndarray, most: int) -> np.ndarray:
    """The extremes and one point of each occupied cell, on a grid that leaves `most` or fewer."""
    dimensions = max(len(unit) - 1, 1)
    room = most - len(unit)
    # Cell numbers are mixed into one word. A rare clash costs one point and no more.
    mixer = np.cumprod(np.full(len(unit), 0x9E3779B97F4A7C15, np.uint64))
    divisions = max(room, 1) ** (1 / dimensions)
    fitting, too_fine = 0.0, np.inf
    rows = np.zeros(0, np.intp)
    for _ in range(_MOST_GRID_TRIALS):
        cells = ((unit * divisions).astype(np.uint64) * mixer[:, None]).sum(0)
        occupied = 1 + np.count_nonzero(np.diff(np.sort(cells)))
        if occupied <= room:
            fitting, rows = divisions, np.unique(cells, return_index=True)[1]
            if occupied >= 0.75 * room:
                break
        else:
            too_fine = divisions
        guess = divisions * (0.9 * max(room, 1) / occupied) ** (1 / dimensions)
        divisions = guess if fitting < guess < too_fine else (fitting + too_fine) / 2
        divisions = min(divisions, _MOST_DIVISIONS)
    return np.union1d(rows, unit.argmin(1))
