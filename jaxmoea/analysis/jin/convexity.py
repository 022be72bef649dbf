"""How the space of the variables maps to the objectives (Jin's EDWA paper, IV.B and IV.C)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.spatial import KDTree

from jaxmoea.archives.thinning import thin_evenly
from jaxmoea.core import checks
from jaxmoea.core.problem import BaseProblem

_MOST_POINTS_PAIRED = 2000
MAX_SAMPLES = 10_000_000


class Neighbours(NamedTuple):
    """The Manhattan distances of each pair of points that are close on the front."""

    on_front: np.ndarray
    in_variables: np.ndarray

    @property
    def correlation(self) -> float:
        """Spearman's, which is near 1 where neighbours on the front are neighbours in `x` too."""
        return float(stats.spearmanr(self.on_front, self.in_variables).statistic)


class Density(NamedTuple):
    """`density[i, j]` holds from `f1[i]` to `f1[i + 1]` and from `f2[j]` to `f2[j + 1]`."""

    density: np.ndarray
    f1: np.ndarray
    f2: np.ndarray


def neighbourhoodness(x: ArrayLike, f: ArrayLike, radius: float | None = None) -> Neighbours:
    """Pair up the points within a Manhattan `radius` on the front (eq. 26).

    The default radius is a twentieth of the summed ranges. A large front is first thinned evenly.
    """
    x, f = np.asarray(x, np.float64), np.asarray(f, np.float64)
    if x.ndim != 2 or f.ndim != 2 or len(x) != len(f):
        raise ValueError(f"x {x.shape} and f {f.shape} must both have one row for each point.")
    rows = np.flatnonzero(np.isfinite(x).all(1) & np.isfinite(f).all(1))
    rows = rows[thin_evenly(f[rows], _MOST_POINTS_PAIRED)]
    if radius is None:
        radius = np.ptp(f[rows], axis=0).sum() / 20
    radius = checks.real_number("radius", radius, low=0)
    first, second = rows[KDTree(f[rows]).query_pairs(radius, p=1, output_type="ndarray")].T
    return Neighbours(*(np.abs(values[first] - values[second]).sum(1) for values in (f, x)))


def objective_density(
    problem: BaseProblem,
    mean: ArrayLike,
    sigma: ArrayLike,
    *,
    limits: Any = None,
    bins: int = 100,
    samples: int = 200_000,
    seed: int = 0,
) -> Density:
    """The density of two objectives when the variables are normal: what mutation alone explores.

    It is sampled, since eq. 29 needs a one-to-one map, which most problems are not. A front where
    the density peaks is a local attractor. Points outside the problem's space are left out, so the
    density may sum to less than 1.

    Args:
        mean, sigma: Of the variables, in their own units: one number, or one for each.
        limits: `((low, high), (low, high))` of the objectives. Default: 99% of the samples.
    """
    if problem.n_obj != 2:
        raise ValueError(f"objective_density takes two objectives, not {problem.n_obj}.")
    shape = checks.whole_number("samples", samples, 1, MAX_SAMPLES), problem.n_var
    x = np.random.default_rng(seed).normal(mean, sigma, shape)  # type: ignore[arg-type]
    inside = np.abs(problem.project(x) - x) <= 1e-5 * (problem.upper - problem.lower)  # type: ignore[arg-type]
    f = np.asarray(problem.evaluate(x[inside.all(1)]).f, np.float64)
    f = f[np.isfinite(f).all(1)]
    if not len(f):
        raise ValueError(f"No sample around mean={mean!r} lies in the problem's space.")
    limits = np.quantile(f, [0, 0.995], axis=0).T if limits is None else limits
    counts, f1, f2 = np.histogram2d(f[:, 0], f[:, 1], checks.whole_number("bins", bins, 1), limits)
    return Density(counts / samples / np.outer(np.diff(f1), np.diff(f2)), f1, f2)
