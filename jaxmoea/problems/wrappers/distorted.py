"""Any problem, with its objectives in other units or under noise."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.component import with_unchecked
from jaxmoea.core.fields import traced
from jaxmoea.core.problem import BaseProblem, Evaluation, Outputs
from jaxmoea.kernels.lanes import materialize
from jaxmoea.problems.stochastic import Stochastic
from jaxmoea.problems.wrappers.base import Wrapper, of_inner_problem


class Distorted(Wrapper):
    """`problem` on its own space, with other values of the objectives."""

    def validate(self) -> None:
        super().validate()
        if self.problem.host:
            raise ValueError(
                f"{type(self).__name__} takes a problem in JAX, and this one has host=True. Change "
                "the objectives in its function, by a number in params that a sweep can vary."
            )

    lower = of_inner_problem("lower")
    upper = of_inner_problem("upper")
    variable_labels = of_inner_problem("variable_labels")
    variable_kinds = of_inner_problem("variable_kinds")
    permutation_columns = of_inner_problem("permutation_columns")
    variable_conditions = of_inner_problem("variable_conditions")
    unbounded_variables = of_inner_problem("unbounded_variables")

    @property
    def integer(self) -> Any:
        return getattr(self.problem, "integer", False)

    def representable_bounds(self) -> tuple[Any, Any]:
        return self.problem.representable_bounds()

    def sample(self, key: Array, size: int) -> Array:
        return self.problem.sample(key, size)

    def project(self, x: Array) -> Array:
        return self.problem.project(x)

    def values_of_codes(self, x: Any) -> Any:
        return self.problem.values_of_codes(x)

    def codes_of_values(self, x: Any) -> Any:
        return self.problem.codes_of_values(x)

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        return self.problem.pareto_set(n)

    def outputs_at_values(self, x: Any) -> Outputs:
        outputs = self.problem.outputs_at_values(x)
        return outputs._replace(f=self._distorted(outputs.f))

    def evaluate_columns(self, x: Array) -> tuple[Array, Array]:
        f, g = self.problem.evaluate_columns(x)
        return self._distorted(f.T).T, g

    def project_and_evaluate(self, x: Array) -> tuple[Array, Evaluation]:
        x, (f, g) = self.problem.project_and_evaluate(x)
        # Stored, so that it rounds alike whether or not a log gets it too.
        return x, Evaluation(materialize(self._distorted(f)), g)

    def _distorted(self, f: Array) -> Array:
        raise NotImplementedError


class Scaled(Distorted):
    """`problem` with its objectives in unlike units. The true front is scaled with them.

    Args:
        factor: One for each objective. A single number multiplies objective i, from 0, by
            `factor ** i`, as in the scaled DTLZ problems of Deb and Jain (2014).
    """

    factor: Any = traced(10.0, above=0, kw_only=False)

    def validate(self) -> None:
        super().validate()
        self._check_one_each("factor", self.n_obj, "objectives")

    def pareto_front(self, n: int = 1000) -> np.ndarray:
        return self.problem.pareto_front(n) * self._factors

    def exact_front_hypervolume(self, ref_point: np.ndarray) -> float | None:
        volume = self.problem.exact_front_hypervolume(ref_point / self._factors)
        return None if volume is None else volume * float(np.prod(self._factors))

    @property
    def _factors(self) -> Any:
        return self.factor if np.ndim(self.factor) else self.factor ** np.arange(self.n_obj)

    def _distorted(self, f: Array) -> Array:
        return f * jnp.asarray(self._factors, f.dtype)


class Noisy(Stochastic, Distorted):
    """`problem` with normal noise on each objective, new for each evaluation.

    No two points share a draw, as common random numbers would cancel such noise. A sweep takes its
    metrics from the values of `problem`.

    Args:
        sigma: The standard deviation: one number, or one for each objective.
    """

    sigma: Any = traced(0.1, low=0, kw_only=False)

    def validate(self) -> None:
        super().validate()
        self._check_one_each("sigma", self.n_obj, "objectives")

    def with_noise_key(self, key: Array) -> BaseProblem:
        own, inner = jax.random.split(key)
        return with_unchecked(self, _key=own, problem=self.problem.with_noise_key(inner))

    def without_noise(self) -> BaseProblem | None:
        return self.problem.without_noise()

    def _distorted(self, f: Array) -> Array:
        noise = jax.random.normal(self._noise_key, f.shape, f.dtype)
        return f + jnp.asarray(self.sigma, f.dtype) * noise
