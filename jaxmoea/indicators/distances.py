"""Indicators that compare `f` with a reference front. Lower is better; NaN if `f` is empty."""

from typing import Any

import numpy as np

from jaxmoea.core.labels import in_order, labels_of
from jaxmoea.indicators.inputs import Maximize, as_front, finite_points, signs_for


def igd(f: Any, front: Any) -> float:
    """Inverted generational distance: the mean distance from `front` to the nearest of `f`."""
    import moocore

    points, reference = _checked(f, front)
    return float(moocore.igd(points, ref=reference)) if len(points) else np.nan


def gd(f: Any, front: Any) -> float:
    """Generational distance, or Upsilon: the mean distance from `f` to the nearest of `front`."""
    points, reference = _checked(f, front)
    return igd(reference, points) if len(points) else np.nan


def igd_plus(f: Any, front: Any, *, maximize: Maximize = None) -> float:
    """IGD+: `igd` counting only the objectives in which `f` is worse. It respects dominance."""
    import moocore

    points, reference = _checked(f, front, maximize)
    return float(moocore.igd_plus(points, ref=reference)) if len(points) else np.nan


def epsilon(f: Any, front: Any, *, maximize: Maximize = None) -> float:
    """Additive epsilon: the least shift that makes `f` weakly dominate all of `front`."""
    import moocore

    points, reference = _checked(f, front, maximize)
    return float(moocore.epsilon_additive(points, ref=reference)) if len(points) else np.nan


def spread(f: Any, front: Any, *, maximize: Maximize = None) -> float:
    """Delta of Zhou et al. (2006), eq. 4: 0 for even points that reach the ends of `front`.

        (sum of e + sum of |d - mean d|) / (sum of e + sum of d)

    d is each point's distance to its nearest neighbour, and e the distance to `f` from the worst
    point of `front` in each objective. Duplicates count once, and a single point gives 1.
    """
    from scipy.spatial import KDTree

    points, reference = _checked(f, front, maximize)
    points = np.unique(points, axis=0)
    if len(points) < 2:
        return 1.0 if len(points) else np.nan
    tree = KDTree(points)
    to_ends = tree.query(reference[reference.argmax(0)])[0].sum()
    gaps = tree.query(points, k=2)[0][:, 1]
    return float((to_ends + np.abs(gaps - gaps.mean()).sum()) / (to_ends + gaps.sum()))


def _checked(f: Any, front: Any, maximize: Maximize = None) -> tuple[np.ndarray, np.ndarray]:
    f = as_front(f)
    front = in_order("front", as_front(front), labels_of(f))
    points, reference = finite_points("f", f), finite_points("front", front)
    if points.shape[1] != reference.shape[1]:
        raise ValueError(
            f"f has {points.shape[1]} objectives and front has {reference.shape[1]}. "
            "Both must have the shape (points, n_obj)."
        )
    if not len(reference):
        raise ValueError("front has no finite point. Give one such as problem.pareto_front().")
    sign = signs_for(f, maximize, points.shape[1])
    return points * sign, reference * sign
