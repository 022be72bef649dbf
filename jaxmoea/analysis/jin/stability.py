"""Where a weighted sum holds a population, and how it moves (Jin's EDWA paper, III.C and IV.A).

Fronts have two minimised objectives, and w1 weighs the first.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from jaxmoea.archives.fronts import best_rows
from jaxmoea.runs.result import Result


class Divide(NamedTuple):
    """The ridge between the two ends of a concave front.

    Attributes:
        index: The row of the dividing point. Under `weight`, each side rolls to its own end.
        weight: The w1 at which both ends score the same.
        holds_from, holds_until: The end with the least f1 is locally stable from the first w1 up,
            and the other end up to the second. A population moves once w1 passes these.
    """

    index: int  # type: ignore[assignment]
    weight: float
    holds_from: float
    holds_until: float


def stable_weights(front: ArrayLike) -> np.ndarray:
    """The least and greatest w1 for which each row has the best weighted sum, `(points, 2)`.

    A row in a concave part, or a dominated one, is never stable and gets NaN.
    """
    f, rows = _sorted_front(front)
    hull: list[int] = []
    for row in rows:
        while len(hull) > 1 and _tie(f[hull[-2]], f[hull[-1]]) < _tie(f[hull[-1]], f[row]):
            hull.pop()
        hull.append(row)
    edges = np.concatenate([[1], _tie(f[hull[:-1]].T, f[hull[1:]].T), [0]])
    weights = np.full((len(f), 2), np.nan)
    weights[hull] = np.column_stack([edges[1:], edges[:-1]])
    return weights


def dividing_point(front: ArrayLike) -> Divide:
    """The point of a concave front that lies farthest beyond the line between its ends."""
    f, rows = _sorted_front(front)
    weight = _tie(f[rows[0]], f[rows[-1]]) if len(rows) > 2 else 0.5
    scores = f[rows] @ [weight, 1 - weight]
    if not scores.max() > scores[[0, -1]].max() + 1e-9 * np.abs(f[rows]).max():
        raise ValueError("This front has no dividing point: it is nowhere beyond its chord.")
    ends = _tie(f[rows[0]], f[rows[1]]), _tie(f[rows[-2]], f[rows[-1]])
    return Divide(int(rows[scores.argmax()]), float(weight), *map(float, ends))


def population_trace(result: Result) -> xr.DataArray:
    """The mean objectives of the population at each generation that `minimize(every=)` recorded."""
    if not result.history:
        raise ValueError("This result has no history. Call minimize with every=1.")
    members = np.ma.masked_invalid([past.population.f for past in result.history])
    coords = {
        "generation": [past.generations for past in result.history],
        "objective": list(result.objective_names),
    }
    return xr.DataArray(members.mean(1).filled(np.nan), coords, name="mean")


def _sorted_front(front: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    f = np.asarray(front, np.float64)
    if f.ndim != 2 or f.shape[1] != 2 or not np.isfinite(f).all(1).any():
        raise ValueError(f"front must have finite points of the shape (points, 2), not {f.shape}.")
    return f, best_rows(f, np.where(np.isfinite(f).all(1), 0, np.inf))


def _tie(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The w1 at which two points score the same. Above it `left`, which has less f1, wins."""
    gain = left[1] - right[1]
    return gain / (gain + right[0] - left[0])
