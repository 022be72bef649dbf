"""The numbers that a sweep takes from each run's front."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import jaxmoea.indicators as indicators
from jaxmoea.archives.base import Fronts
from jaxmoea.core import checks
from jaxmoea.core.labels import in_order, labels_of
from jaxmoea.core.messages import warn_user
from jaxmoea.core.problem import BaseProblem
from jaxmoea.core.users_code import is_users
from jaxmoea.files import specs
from jaxmoea.indicators import volume
from jaxmoea.indicators.inputs import finite_points, reference_point
from jaxmoea.indicators.many import InvertedDistance, planar_hypervolumes, planar_igds, staircase
from jaxmoea.sweeps.study.axes import Axis

ABSOLUTE_VOLUMES, RELATIVE_VOLUMES = ("hv", "hv_estimate", "hv_auto"), ("rhv", "rhv_estimate")
VOLUMES = (*ABSOLUTE_VOLUMES, *RELATIVE_VOLUMES)
NAMES = (*VOLUMES, "igd", "igd_plus", "gd", "spread", "epsilon")
Metric = str | Callable[[np.ndarray], Any]


def checked_metrics(given: Any) -> dict[str, Metric]:
    """A dict of each metric's name to a built-in name or a function."""
    if not isinstance(given, Mapping):
        names = [given] if isinstance(given, str) or callable(given) else list(given)
        for name in names:
            if not isinstance(name, str):
                raise TypeError(f'metrics has {name!r}. Name a function: {{"name": function}}.')
        given = {name: name for name in names}
    return {
        name: metric if callable(metric) else checks.one_of("metrics", metric, NAMES)
        for name, metric in given.items()
    }


def checked_ref_point(given: Any, problems: Axis | None, problem: Any) -> Any:
    """None, a tuple, or a dict of problem name to tuple."""
    if problems and labels_of(given):
        given = dict.fromkeys(problems.labels, given)
    if isinstance(given, Mapping) and given:
        names = problems.labels if problems else ()
        checked = {checks.one_of("ref_point", name, names): given[name] for name in given}
        return {n: checked_ref_point(point, None, problem[n]) for n, point in checked.items()}
    if given is None:
        return None
    given = in_order("ref_point", given, lambda: problem.objective_labels)
    point = specs.describe(np.asarray(given) if hasattr(given, "shape") else given)
    if not isinstance(point, list):
        raise TypeError(f"ref_point={given!r} must be a list, with a number for each objective.")
    return tuple(checks.real_number("ref_point", value) for value in point)


def higher_is_better(metric: Metric) -> bool | None:
    """A function can say so in an attribute of that name."""
    if isinstance(metric, str):
        return metric in VOLUMES
    return getattr(metric, "higher_is_better", None)


def is_estimate(metric: Metric, n_obj: int) -> bool:
    """Whether `metric` estimates a hypervolume, on a problem with so many objectives."""
    is_many = n_obj >= volume.MANY_OBJECTIVES
    return metric in ("hv_estimate", "rhv_estimate") or (metric == "hv_auto" and is_many)


def is_costly(metric: Metric, n_obj: int) -> bool:
    """Whether `metric` is an exact hypervolume in many objectives."""
    return metric in ("hv", "rhv") and n_obj >= volume.MANY_OBJECTIVES


class MetricReference:
    """What the runs on one problem are measured against, each part computed on first use.

    Args:
        problem: Without its rotations, which leave the front as it is.
        ref_point: In the user's signs, or None for the default.
        max_hypervolume: What gives that of a problem's true front, up to a point.
    """

    def __init__(
        self,
        problem: BaseProblem,
        ref_point: tuple[float, ...] | None,
        max_hypervolume: Callable[..., float] = volume.max_hypervolume,
    ) -> None:
        self._problem, self._ref_point, self._best = problem, ref_point, max_hypervolume
        self._maximize = problem.objective_signs < 0
        self.has_default_point = ref_point is None

    @functools.cached_property
    def front(self) -> np.ndarray | None:
        """The reference front, if one is known."""
        try:
            _check_inherited_front(self._problem)
            return self._problem.pareto_front(1000 if self._problem.n_obj <= 2 else 2500)
        except NotImplementedError:
            return None

    @functools.cached_property
    def ref_point(self) -> np.ndarray | None:
        """The given point, or the front's worst plus a tenth of its range."""
        if self._ref_point is not None:
            return reference_point(self._ref_point, self._problem.n_obj)
        if self.front is None:
            return None
        signs = self._problem.objective_signs
        # Rounded, so that a record of it does not depend on the platform's last bit.
        point = signs * ((self.front * signs).max(0) + np.ptp(self.front, axis=0) / 10)
        return np.array([float(f"{value:.12g}") for value in point])

    def facts(self, metric: Metric) -> dict[str, Any]:
        """What a store records about `metric`. Raises if this problem cannot have it."""
        if callable(metric):
            return {}
        if metric in ABSOLUTE_VOLUMES and self.ref_point is None:
            raise ValueError(
                f"The front of {self._problem!r} is not known, so hv needs ref_point: a point "
                "that is worse, in every objective, than any solution that you care about."
            )
        if metric not in ABSOLUTE_VOLUMES and self.front is None:
            raise ValueError(
                f"The metric {metric!r} needs the true front, which is not known for "
                f"{self._problem!r}. Use hv with a ref_point, or give a function: "
                '{"igd": lambda f: indicators.igd(f, your_front)}.'
            )
        facts: dict[str, Any] = {}
        if self._problem.has_only_best_known_front:
            facts["reference_front"] = "the best known, which a run may beat"
        if metric not in VOLUMES:
            return facts | {"reference_front_size": len(self.front)}  # type: ignore[arg-type]
        facts["ref_point"] = np.asarray(self.ref_point).tolist()
        if is_estimate(metric, self._problem.n_obj):
            volume.check_estimable(self._problem.n_obj)
            facts["estimate"] = volume.ESTIMATE_METHOD
        if metric in RELATIVE_VOLUMES:
            if not self.max_hypervolume > 0:
                raise ValueError(
                    f"ref_point={facts['ref_point']} is not worse than any point of the true "
                    "front, so there is no hypervolume to gain. Move it further out."
                )
            facts["max_hypervolume"] = self.max_hypervolume
        return facts

    def measure(
        self, metric: Metric, f: np.ndarray, initial: np.ndarray, between: Callable[[], None]
    ) -> float:
        """`metric` of the front `f`. `initial` is the run's feasible first points.

        `between` is called before and during the work, and may raise to end it.
        """
        found = self._of_one(metric, f, between)
        if metric not in RELATIVE_VOLUMES:
            return found
        start = self._of_one(metric, initial, between)
        return float(volume.relative_gain(start, found, self.max_hypervolume))

    def measure_all(self, metric: Metric, fronts: Fronts, between: Callable[[], None]) -> ArrayLike:
        """`measure` for each of some feasible fronts, except that a volume is never relative."""
        between()
        signs = self._problem.objective_signs
        if len(signs) == 2 and metric in VOLUMES and not is_estimate(metric, 2):
            return planar_hypervolumes(fronts.f, self.ref_point * signs)
        if len(signs) == 2 and metric == "igd" and self._staircase is not None:
            return planar_igds(fronts.f, fronts.counts, self._staircase)
        each = zip(fronts.f * signs, fronts.counts.tolist(), strict=True)
        return [self._of_one(metric, f[:count], between) for f, count in each]

    def _of_one(self, metric: Metric, f: np.ndarray, between: Callable[[], None]) -> float:
        between()
        if callable(metric):
            return _one_number(metric, metric(np.array(f, np.float64)))
        if metric == "igd" and len(f):
            return self._igd(f)
        if metric not in VOLUMES:
            flags: Any = {} if metric.endswith("gd") else {"maximize": self._maximize}
            return getattr(indicators, metric)(f, self.front, **flags)
        signs, estimate = self._problem.objective_signs, is_estimate(metric, len(self._maximize))
        return volume.minimised_volume(f * signs, self.ref_point * signs, estimate, between)

    @functools.cached_property
    def _points(self) -> np.ndarray:
        """The reference front. The public indicator is asked first, as it refuses a useless one."""
        front: Any = self.front
        indicators.igd(np.zeros((0, self._problem.n_obj)), front)
        return finite_points("front", front)

    @functools.cached_property
    def _igd(self) -> InvertedDistance:
        return InvertedDistance(self._points)

    @functools.cached_property
    def _staircase(self) -> np.ndarray | None:
        return staircase(self._points * self._problem.objective_signs)

    @functools.cached_property
    def max_hypervolume(self) -> float:
        """That of the true front."""
        return self._best(self._problem, np.asarray(self.ref_point))


# For built-in problems alone: a user's front may be another at the next call.
shared_reference = functools.lru_cache(maxsize=256)(MetricReference)


def _check_inherited_front(problem: BaseProblem) -> None:
    """A subclass of a built-in problem keeps its front, whatever it does to the objectives."""
    is_inherited = type(problem).pareto_front is not BaseProblem.pareto_front
    if is_inherited and is_users(problem, "objectives") and not is_users(problem, "pareto_front"):
        front, reached = problem.pareto_front(20), BaseProblem.pareto_front(problem, 20)
        if not indicators.igd(reached, front) <= 1e-3 * np.ptp(front):
            warn_user(
                f"{type(problem).__name__} has objectives of its own, but the true front of its "
                "base class, against which its metrics are taken. Define its pareto_front."
            )


def _one_number(metric: Any, value: Any) -> float:
    if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
        name = getattr(metric, "__name__", metric)
        raise TypeError(f"The metric function {name} gave {value!r}. It must give one number.")
    return float(value)
