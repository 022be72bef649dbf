"""Choosing one solution from a front.

Each function takes a `Result`, or objectives `(points, n_obj)` with `maximize` as for `Problem`.
Objectives are scaled to the range of the non-dominated points, so their units do not matter. A
dominated or failed row is never chosen.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxmoea.analysis.fronts import objectives_of
from jaxmoea.core.labels import in_order, labels_of
from jaxmoea.core.messages import warn_user
from jaxmoea.indicators.inputs import Maximize, signs
from jaxmoea.pareto import non_dominated


def knee_point(front: Any, *, maximize: Maximize = None) -> int:
    """The row of the knee, where a small gain in one objective costs most in the others.

    It is the point farthest towards the ideal from the plane on which the scaled objectives sum to
    1 (Das 1999). With two objectives that is the line between the ends. A concave front has no
    knee, and gives one of its ends.

    >>> knee_point([[0, 10], [1, 2], [5, 1], [10, 0]])
    1
    """
    scaled = _scaled(front, maximize)
    return int(scaled.rows[scaled.unit.sum(1).argmin()])


def pseudo_weights(front: Any, *, maximize: Maximize = None) -> np.ndarray:
    """How much each row favours each objective (Deb 2001): `(points, n_obj)`, rows summing to 1.

    A weight is the scaled distance from that objective's worst value. A dominated row gets NaN.
    """
    scaled = _scaled(front, maximize)
    weights = np.full((scaled.total, len(scaled.best)), np.nan)
    weights[scaled.rows] = (1 - scaled.unit) / (1 - scaled.unit).sum(1, keepdims=True)
    return weights


def nearest_to_weights(front: Any, weights: ArrayLike, *, maximize: Maximize = None) -> int:
    """The row whose pseudo-weights are nearest to `weights`, by the sum of the differences."""
    own = pseudo_weights(front, maximize=maximize)
    wanted = _one_each("weights", weights, objectives_of(front).names)
    if (wanted < 0).any() or not wanted.any():
        raise ValueError(f"weights={weights!r} must be at least 0, and not all 0.")
    return int(np.nanargmin(abs(own - wanted / wanted.sum()).sum(1)))


def nearest_to_aspiration(front: Any, aspiration: ArrayLike, *, maximize: Maximize = None) -> int:
    """The row nearest to the objectives that you hope for, by scaled Euclidean distance.

    `aspiration` is in the user's signs. Where some rows meet it in every objective, the choice is
    among those.
    """
    scaled = _scaled(front, maximize)
    hoped = _one_each("aspiration", aspiration, objectives_of(front).names) * scaled.signs
    offsets = scaled.unit - (hoped - scaled.best) / scaled.extent
    distance, meets = np.linalg.norm(offsets, axis=1), (offsets <= 0).all(1)
    return int(scaled.rows[np.lexsort((distance, ~meets))[0]])


class _Scaled(NamedTuple):
    """The non-dominated `rows` of `total`, as `unit = (f * signs - best) / extent`."""

    total: int
    rows: np.ndarray
    unit: np.ndarray
    signs: np.ndarray
    best: np.ndarray
    extent: np.ndarray


def _scaled(front: Any, maximize: Maximize) -> _Scaled:
    f, names, own = objectives_of(front)
    is_told = maximize is not None or "maximize" in getattr(front, "attrs", {})
    if hasattr(front, "columns") and labels_of(front) and len(names) > 2 and not is_told:
        warn_user(
            f"All of {', '.join(names[:10])} count as minimised objectives. If the table also has "
            "variables, as a saved front does, select the objectives. If not, pass maximize=False."
        )
    sign = signs(own if maximize is None else in_order("maximize", maximize, names), f.shape[1])
    rows = np.flatnonzero(non_dominated(f * sign))
    if not len(rows):
        raise ValueError("front has no finite point to choose.")
    kept = (f * sign)[rows]
    best, extent = kept.min(0), np.ptp(kept, axis=0)
    extent[extent == 0] = 1
    return _Scaled(len(f), rows, (kept - best) / extent, sign, best, extent)


def _one_each(name: str, values: ArrayLike, objectives: list[str]) -> np.ndarray:
    array, n_obj = np.asarray(in_order(name, values, objectives), np.float64), len(objectives)
    if array.shape != (n_obj,) or not np.isfinite(array).all():
        raise ValueError(f"{name}={values!r} must be {n_obj} finite numbers, one an objective.")
    return array
