"""Choosing an evenly spread subset of a front, for several runs at once."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from jaxmoea.archives.base import Fronts
from jaxmoea.archives.fronts import packed

# Farthest-point sampling costs size * candidates, so a grid first cuts the candidates down.
_CANDIDATES_PER_PICK = 8
_MOST_GRID_TRIALS = 16
_MOST_CELLS_LISTED = 2**18
# More than the error of a squared distance in the unit cube in float32, for each objective.
_ROUNDING = 1e-5
# The finest grid still has cells that a 64-bit integer can number along one objective.
_MOST_DIVISIONS = 2.0**50
Rows = Sequence[np.ndarray]


def evenly_thinned(fronts: Fronts, size: int) -> Fronts:
    """`size` evenly spread points of each front, or all of one that is smaller.

    Each objective is scaled to its range, and its best point stays as far as `size` allows. Two
    objectives are spaced evenly along the front, and more by farthest-point sampling.
    """
    return _thinned(fronts, size, _even_rows)


def roughly_thinned(fronts: Fronts, most: int) -> Fronts:
    """As `evenly_thinned`, but in near-linear time, and to at most `most` points, not exactly."""
    n_obj = fronts.f.shape[2]
    return _thinned(fronts, most, _even_rows if n_obj == 2 or most < 2 * n_obj else _rough_rows)


def thin_evenly(f: np.ndarray, size: int) -> np.ndarray:
    """The rising indices of what `evenly_thinned` keeps of one front, whose rows have any order."""
    if len(f) <= size:
        return np.arange(len(f))
    order = np.argsort(f[:, 0], kind="stable") if f.shape[1] == 2 else np.arange(len(f))
    return np.sort(order[_even_rows(_unit_scaled(f[None, order]), np.array([len(f)]), size)[0]])


def _thinned(
    fronts: Fronts, size: int, choose: Callable[[np.ndarray, np.ndarray, int], Rows]
) -> Fronts:
    x, f, violation, counts = fronts
    long = np.flatnonzero(counts > size)
    if not len(long):
        return fronts
    stays = fronts.present
    stays[long] = False
    for run, rows in zip(long, choose(_unit_scaled(f[long]), counts[long], size), strict=True):
        stays[run, rows] = True
    return packed(x, f, violation, np.flatnonzero(stays), np.count_nonzero(stays, axis=1))


def _unit_scaled(f: np.ndarray) -> np.ndarray:
    """Each front in the unit cube, as `(runs, n_obj, points)`."""
    unit = np.array(f.swapaxes(1, 2), np.float64, order="C")
    unit -= unit.min(2, keepdims=True)
    extent = unit.max(2, keepdims=True)
    unit /= np.where(extent > 0, extent, 1)
    return unit


def _even_rows(unit: np.ndarray, counts: np.ndarray, size: int) -> Rows:
    if unit.shape[1] == 2 and size > 1:
        return list(_along_curves(unit, counts, size))
    candidates = [np.arange(count) for count in counts]
    for run in np.flatnonzero(counts > 2 * _CANDIDATES_PER_PICK * size):
        fewer = _one_per_cell(unit[run, :, : counts[run]], _CANDIDATES_PER_PICK * size)
        candidates[run] = fewer if len(fewer) >= size else candidates[run]
    places = np.arange(max(map(len, candidates)))
    rows = np.stack([own.take(places, mode="clip") for own in candidates])
    unit = np.stack([own.take(chosen, 1) for own, chosen in zip(unit, rows, strict=True)])
    picks = _farthest_points(unit, size)
    return list(np.take_along_axis(rows, picks, 1))


def _rough_rows(unit: np.ndarray, counts: np.ndarray, most: int) -> Rows:
    rows = [_one_per_cell(own[:, :count], most) for own, count in zip(unit, counts, strict=True)]
    # With many objectives, one more division can multiply the occupied cells.
    sparse = [run for run, own in enumerate(rows) if 2 * len(own) < most]
    if sparse:
        even = _even_rows(unit[sparse], counts[sparse], most // 2)
        for run, own in zip(sparse, even, strict=True):
            rows[run] = own
    return rows


def _along_curves(unit: np.ndarray, counts: np.ndarray, size: int) -> np.ndarray:
    """For sorted fronts. Padding has gaps of 0, which change no sum."""
    across, down = np.square(np.diff(unit)).swapaxes(0, 1)
    gaps = np.sqrt(across + down)

    # A gap counts as one step at most, or the breaks in a front would swallow picks.
    rising = np.sort(gaps)
    steps = np.cumsum(rising, 1)[:, :-size:-1] / np.arange(size - 1, 0, -1)
    step = np.take_along_axis(steps, (rising[:, :-size:-1] <= steps).argmax(1)[:, None], 1)
    position = np.zeros(unit[:, 0].shape)
    np.cumsum(np.minimum(gaps, step), 1, out=position[:, 1:])

    count, halfway = np.arange(size), (position[:, 1:] + position[:, :-1]) / 2
    nearest = np.stack(list(map(np.searchsorted, halfway, count * step)))
    # Rounding and equal rows can send two picks to one row.
    skipped = np.minimum(np.maximum.accumulate(nearest - count, 1), counts[:, None] - size)
    skipped[:, -1] = counts - size
    return count + skipped


def _farthest_points(unit: np.ndarray, size: int) -> np.ndarray:
    """The best point of each objective, then always the point farthest from those picked.

    Padding repeats an earlier point, and of equally far ones the first is picked, so it never is.
    """
    runs, n_obj, points = unit.shape
    starts, picks = np.arange(runs) * points, np.full((runs, max(size, n_obj)), -1)
    for own, extremes in zip(picks, map(dict.fromkeys, unit.argmin(2).tolist()), strict=True):
        own[: len(extremes)] = list(extremes)
    # A pick p is nearer to few points u. These are found in float32, where |u|^2 - distance - 2 u.p
    # is below -|p|^2, and only their distances are computed in full.
    distance, norms = np.full(runs * points, n_obj + 1.0), np.square(unit).sum(1).ravel()
    columns = unit.swapaxes(0, 1).reshape(n_obj, -1)
    rough = np.vstack([columns, norms - distance], dtype=np.float32)
    by_run, factors = rough.reshape(-1, runs, points), np.ones((n_obj + 1, runs), np.float32)
    for pick in picks.T[:size]:
        np.copyto(pick, distance.reshape(runs, points).argmax(1), where=pick < 0)
        picked = columns.take(starts + pick, 1)
        factors[:-1] = -2 * picked
        limit = (_ROUNDING * n_obj - norms[starts + pick, None]).astype(np.float32)
        near = np.flatnonzero(np.einsum("irj,ir->rj", by_run, factors) < limit)
        exact = sum(np.square(columns.take(near, 1) - picked.take(near // points, 1)))
        distance[near] = exact = np.minimum(distance.take(near), exact)
        rough[-1][near] = norms.take(near) - exact
        distance[starts + pick] = -1
    return picks[:, :size]


def _one_per_cell(unit: np.ndarray, most: int) -> np.ndarray:
    """The extremes and the first point of each occupied cell, `most` or fewer in all."""
    dimensions = max(len(unit) - 1, 1)
    room = most - len(unit)
    divisions = max(room, 1) ** (1 / dimensions)
    fitting, too_fine = 0.0, np.inf
    chosen = None
    for _ in range(_MOST_GRID_TRIALS):
        cells, count = _cell_numbers(unit, divisions)
        is_occupied = np.zeros(count, bool)
        is_occupied[cells] = True
        occupied = np.count_nonzero(is_occupied)
        if occupied <= room:
            fitting, chosen = divisions, (cells, count)
            if occupied >= 0.75 * room:
                break
        else:
            too_fine = divisions
        guess = divisions * (0.9 * max(room, 1) / occupied) ** (1 / dimensions)
        divisions = guess if fitting < guess < too_fine else (fitting + too_fine) / 2
        divisions = min(divisions, _MOST_DIVISIONS)
    stays = np.zeros(unit.shape[1], bool)
    stays[unit.argmin(1)] = True
    if chosen is not None:
        cells, count = chosen
        firsts, places = np.empty(count, np.int32), np.arange(len(cells), dtype=np.int32)
        firsts[cells] = len(cells)
        np.minimum.at(firsts, cells, places)
        stays |= firsts[cells] == places
    return np.flatnonzero(stays)


def _cell_numbers(unit: np.ndarray, divisions: float) -> tuple[np.ndarray, int]:
    """The number of each point's cell, and a count that all are below."""
    along, side = (unit * divisions).astype(np.int64), int(divisions) + 1
    if side ** len(unit) <= _MOST_CELLS_LISTED:
        return functools.reduce(lambda number, own: number * side + own, along), side ** len(unit)
    # Otherwise they are mixed into one word. A rare clash costs one point and no more.
    mixer = np.cumprod(np.full(len(unit), 0x9E3779B97F4A7C15, np.uint64)).view(np.int64)
    words, numbers = np.unique(np.einsum("ij,i->j", along, mixer), return_inverse=True)
    return numbers, len(words)
