"""Mutations as components. Points may leave the box: the driver projects them onto it."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.core.component import Component
from jaxmoea.core.fields import traced
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels import draws
from jaxmoea.operators.crossovers import drawable_ahead
from jaxmoea.operators.genetic import polynomial_mutation


class Mutation(Component):
    """The base of a mutation. A subclass defines `mutate`, and its options as for any component.

    >>> class Cauchy(Mutation):
    ...     scale: float = traced(0.001, above=0)
    ...
    ...     def mutate(self, key, x, problem):
    ...         span = problem.upper - problem.lower
    ...         return x + self.scale * span * jax.random.cauchy(key, x.shape)

    Attributes:
        is_for_reals: As for a `Crossover`. A discrete variable then changes wherever it is moved.
    """

    is_for_reals: ClassVar[bool] = False

    def mutate(self, key: Array, x: Array, problem: BaseProblem) -> Array:
        """The rows of `x`, `(points, n_var)`, after mutation. `key` is for this call alone."""
        raise NotImplementedError(f"{type(self).__name__} must define mutate(key, x, problem).")


class Polynomial(Mutation):
    """Polynomial mutation (Deb and Goyal 1996), in its unbounded form.

    A variable moves by ±(1 - u ** (1 / (eta + 1))) times its range, for a uniform u.

    Args:
        eta: The distribution index; higher makes the steps smaller.
        prob: The chance that a variable mutates. Default: 1 / n_var.
    """

    eta: float = traced(20.0, low=0)
    prob: float | None = traced(None, low=0, high=1)

    is_for_reals = True

    @drawable_ahead
    def mutate(self, key: Array, x: Array, problem: BaseProblem) -> Array:
        return polynomial_mutation(key, x, problem.upper - problem.lower, self.eta, self.prob)


class Gaussian(Mutation):
    """A normal step.

    Args:
        sigma: The step's standard deviation, as a share of the variable's range.
        prob: The chance that a variable mutates. Default: 1 / n_var.
    """

    sigma: float = traced(0.1, low=0)
    prob: float | None = traced(None, low=0, high=1)

    is_for_reals = True

    @drawable_ahead
    def mutate(self, key: Array, x: Array, problem: BaseProblem) -> Array:
        place_key, step_key = jax.random.split(key)
        chance = 1 / x.shape[1] if self.prob is None else self.prob
        mutates = draws.fraction(draws.words(place_key, x.size)).reshape(x.shape) < chance
        span = jnp.asarray(problem.upper - problem.lower, x.dtype)
        return jnp.where(mutates, x + self.sigma * span * draws.normals(step_key, *x.shape), x)
