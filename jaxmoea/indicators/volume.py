"""Hypervolume, and the relative hypervolume of Drozdik et al. (2014)."""

import numpy as np
from numpy.typing import ArrayLike

from jaxmoea.core.problem import BaseProblem
from jaxmoea.indicators.inputs import Maximize, finite_points, reference_point, signs

# Points of the true front for a hypervolume with no formula. The cost is exponential in n_obj.
_FRONT_SIZES = {2: 200_000, 3: 50_000, 4: 10_000, 5: 2_000, 6: 500}
_LEAST_FRONT_SIZE = 100


def hypervolume(f: ArrayLike, ref_point: ArrayLike, *, maximize: Maximize = False) -> float:
    """The exact volume that `f` dominates, up to `ref_point`. Higher is better.

    Points that are not better than `ref_point` in every objective add nothing. The cost is
    O(n log n) up to three objectives, and grows exponentially with more.
    """
    import moocore

    points = finite_points("f", f)
    sign = signs(maximize, points.shape[1])
    corner = reference_point(ref_point, points.shape[1]) * sign
    return float(moocore.hypervolume(points * sign, ref=corner)) if len(points) else 0.0


def max_hypervolume(problem: BaseProblem, ref_point: ArrayLike) -> float:
    """The hypervolume of the true front of `problem`.

    It is exact where a formula is known. Elsewhere it comes from points of the front, and so is
    slightly low.
    """
    corner = reference_point(ref_point, problem.n_obj)
    exact = problem.exact_front_hypervolume(corner)
    if exact is not None:
        return exact
    front = problem.pareto_front(_FRONT_SIZES.get(problem.n_obj, _LEAST_FRONT_SIZE))
    return hypervolume(front, corner, maximize=problem.objective_signs < 0)


def relative_hypervolume(
    f: ArrayLike,
    ref_point: ArrayLike,
    *,
    initial: ArrayLike,
    maximum: float,
    maximize: Maximize = False,
) -> float:
    """(HV - HV_init) / (HV_max - HV_init): 0 at the start of a run, and 1 on the true front.

    `initial` holds the objectives of the run's first population, and `maximum` comes from
    `max_hypervolume`. The result is NaN if the first population left nothing to gain.
    """
    start = hypervolume(initial, ref_point, maximize=maximize)
    gained = hypervolume(f, ref_point, maximize=maximize) - start
    return gained / (maximum - start) if maximum > start else np.nan
