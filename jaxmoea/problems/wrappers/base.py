"""What the problems share that are made from another one."""

import operator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.component import with_unchecked
from jaxmoea.core.fields import traced
from jaxmoea.core.labels import warn_of_unaligned
from jaxmoea.core.problem import BaseProblem, Equalities, Outputs
from jaxmoea.core.users_code import has_users_class
from jaxmoea.problems.user.problem import Problem
from jaxmoea.tracing.retracing import SharedTraces, Trace

MAX_NESTED = 16


def of_inner_problem(name: str) -> Any:
    """A property of a wrapper that is as in the problem which it wraps."""
    return property(operator.attrgetter(f"problem.{name}"))


class Wrapper(BaseProblem):
    """`problem` with one thing changed. All else is as there."""

    problem: BaseProblem = traced(kind=BaseProblem, kw_only=False)

    def __post_init__(self) -> None:
        given = dict(vars(self))
        super().__post_init__()
        for option, value in given.items():
            if hasattr(type(value), "to_numpy"):
                names = self.variable_labels, self.objective_labels
                warn_of_unaligned(f"{type(self).__name__}: {option}", value, *names)

    def validate(self) -> None:
        depth, inner = 1, self.problem
        while isinstance(inner, Wrapper):
            depth, inner = depth + 1, inner.problem
        if depth > MAX_NESTED:
            raise ValueError(
                f"{type(self).__name__} is nested past the limit of {MAX_NESTED}. Nest less deeply."
            )

    @property
    def unwrapped_problem(self) -> BaseProblem:
        """The problem inside all wrappers."""
        return self.problem.unwrapped_problem if isinstance(self.problem, Wrapper) else self.problem

    n_var = of_inner_problem("n_var")
    n_obj = of_inner_problem("n_obj")
    n_constraints = of_inner_problem("n_constraints")
    host = of_inner_problem("host")
    objective_signs = of_inner_problem("objective_signs")
    objective_labels = of_inner_problem("objective_labels")
    constraint_labels = of_inner_problem("constraint_labels")
    is_stochastic = of_inner_problem("is_stochastic")
    is_resampled = of_inner_problem("is_resampled")
    known_limits = of_inner_problem("known_limits")
    may_reject_points = of_inner_problem("may_reject_points")
    parallel_calls = of_inner_problem("parallel_calls")
    knows_whole_front = of_inner_problem("knows_whole_front")
    has_only_best_known_front = of_inner_problem("has_only_best_known_front")

    @property
    def followed_equalities(self) -> Equalities | None:
        return None if self.is_stochastic else self.problem.followed_equalities

    def bounds(self) -> tuple[Any, Any]:
        return self.lower, self.upper

    def pareto_front(self, n: int = 1000) -> np.ndarray:
        return self.problem.pareto_front(n)

    def exact_front_hypervolume(self, ref_point: np.ndarray) -> float | None:
        return self.problem.exact_front_hypervolume(ref_point)

    def with_noise_key(self, key: Array) -> BaseProblem:
        return with_unchecked(self, problem=self.problem.with_noise_key(key))

    def in_scenarios(self, words: Any) -> BaseProblem:
        return with_unchecked(self, problem=self.problem.in_scenarios(words))

    def without_noise(self) -> BaseProblem | None:
        inner = self.problem.without_noise()
        return None if inner is None else with_unchecked(self, problem=inner)

    def sharing_traces(self, traces: SharedTraces) -> BaseProblem:
        if has_users_class(self):
            return self
        return with_unchecked(self, problem=self.problem.sharing_traces(traces))

    def function_trace(self) -> Trace | None:
        return self.problem.function_trace()

    def as_inequality_constraints(self, g: Any) -> Any:
        return self.problem.as_inequality_constraints(g)

    def with_precomputation(self) -> BaseProblem:
        return with_unchecked(self, problem=self.problem.with_precomputation())

    def _check_one_each(self, option: str, count: int, kind: str) -> None:
        if np.shape(getattr(self, option)) not in ((), (count,)):
            raise ValueError(
                f"{type(self).__name__}: {option} has the shape {np.shape(getattr(self, option))}. "
                f"Give one number, or one for each of the {count} {kind}."
            )


class Frame(Wrapper):
    """`problem` in other coordinates, which leave its front as it is."""

    def validate(self) -> None:
        super().validate()
        name, inner = type(self).__name__, self.unwrapped_problem
        if isinstance(inner, Problem) and inner.variables is not None:
            raise ValueError(
                f"{name} cannot take a problem with variables=, whose kinds and scales belong to "
                "its own axes. Give plain bounds, lower and upper."
            )
        if inner.known_limits:
            raise ValueError(
                f"{name} cannot take a problem with known_constraints or repair. Return those "
                "constraints from its function."
            )
        if np.any(getattr(inner, "integer", False)):
            raise ValueError(
                f"{name} cannot take a problem with integer variables, which would not stay whole. "
                "Make those variables continuous."
            )

    def inner_points(self, x: Array) -> Array:
        """The points of `problem` that the rows `x` stand for."""
        raise NotImplementedError

    def inner_points_on_host(self, x: np.ndarray) -> np.ndarray:
        """The same in NumPy, except that a point outside the space stays outside."""
        raise NotImplementedError

    def outer_points(self, inner: np.ndarray) -> np.ndarray:
        """Rows that stand for these points of `problem`."""
        raise NotImplementedError

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        return self.outer_points(self.problem.pareto_set(n))

    def representable_bounds(self) -> tuple[Any, Any]:
        return jnp.asarray(self.lower, float), jnp.asarray(self.upper, float)

    def outputs_at_values(self, x: Any) -> Outputs:
        return self.problem.outputs_at_values(self.inner_points(x))

    def evaluate_columns(self, x: Array) -> tuple[Array, Array]:
        return self.problem.evaluate_columns(self.inner_points(x.T).T)
