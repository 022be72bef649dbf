"""Covariance matrix adaptation under changing weights."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.algorithms._weighted import Strategy, ranges
from jaxmoea.core.algorithm import Context
from jaxmoea.core.fields import static
from jaxmoea.core.population import Population
from jaxmoea.kernels import draws
from jaxmoea.kernels.linear import cholesky, lower_solved, times
from jaxmoea.pareto.scaling import Payoff


class State(NamedTuple):
    """The parents, and the normal distribution around `mean`, in shares of each variable's range.

    Attributes:
        sigma: The largest standard deviation of any variable.
        root: The Cholesky factor of the covariance over sigma².
        path, sigma_path: The evolution paths of the covariance and of sigma.
    """

    population: Population
    mean: Array
    sigma: Array
    root: Array
    path: Array
    sigma_path: Array
    payoff: Payoff


class WeightedCMA(Strategy):
    """CMA-ES (Hansen and Ostermeier 2001) with weighted aggregation.

    It has the rank-one and rank-mu updates and the rates of Hansen's tutorial (2016), without
    negative weights, and whitens by the Cholesky factor (Krause, Arbonès and Igel 2016). It starts
    at the best first point and learns from the projected offspring. The options are those of
    `WeightedES`, where the floor and cap apply to each variable's standard deviation.

    Args:
        recombination: The mean is that of the parents, "weighted" by rank or "intermediate", or
            with "none" it is the best of them.
    """

    recombination: str = static("weighted", choices=("weighted", "intermediate", "none"))

    def init(self, context: Context, population: Population) -> State:
        parents, _, payoff = self._select(context, population, population, Payoff.of(population))
        n_var, sigma = context.problem.n_var, jnp.asarray(self.sigma, float)
        still = jnp.zeros(n_var)
        return State(parents, parents.x[0], sigma, jnp.eye(n_var), still, still, payoff)

    def ask(self, context: Context, state: State) -> tuple[Array, State]:
        z = draws.normals(context.key, self.offspring, context.problem.n_var)
        return state.mean + state.sigma * ranges(context.problem) * times(z, state.root.T), state

    def tell(self, context: Context, state: State, offspring: Population) -> State:
        parents, _, payoff = self._select(context, state.population, offspring, state.payoff)
        span, weights = ranges(context.problem), self._recombination_weights()
        n, mass = len(span), 1 / float((weights**2).sum())
        c_sigma, c_path = (mass + 2) / (n + mass + 5), (4 + mass / n) / (n + 4 + 2 * mass / n)
        c_one = 2 / ((n + 1.3) ** 2 + mass)
        c_mu = min(1 - c_one, 2 * (mass - 2 + 1 / mass) / ((n + 2) ** 2 + mass))
        damping = 1 + 2 * max(0, math.sqrt((mass - 1) / (n + 1)) - 1) + c_sigma

        y = (parents.x - state.mean) / (state.sigma * jnp.where(span > 0, span, 1))
        z = lower_solved(state.root, y.T).T
        # Projection can give a step that the distribution never would (Hansen 2011).
        limit = math.sqrt(n) + 2 * n / (n + 2)
        shrink = limit / jnp.maximum(jnp.linalg.norm(z, axis=1), limit)
        shares = weights.astype(y.dtype) * shrink
        step = times(shares, y)

        sigma_path = _cumulated(state.sigma_path, times(shares, z), c_sigma, mass)
        free = jnp.maximum((span > 0).sum(dtype=y.dtype), 1)
        length = jnp.linalg.norm(sigma_path) / (
            free**0.5 * (1 - 1 / (4 * free) + 1 / (21 * free**2))
        )
        warmed = 1 - (1 - c_sigma) ** (2 * (context.generation.astype(float) + 1))
        steady = length / jnp.sqrt(warmed) < 1.4 + 2 / (n + 1)
        path = _cumulated(state.path, jnp.where(steady, step, 0), c_path, mass)
        kept = 1 - c_one - c_mu + jnp.where(steady, 0, c_one * c_path * (2 - c_path))
        covariance = kept * times(state.root, state.root.T) + c_one * jnp.outer(path, path)
        covariance += c_mu * times(y.T * (shares * shrink), y)
        sigma = state.sigma * jnp.exp(jnp.minimum(c_sigma / damping * (length - 1), 1))

        root, scale = self._bounded_root(context, covariance, sigma)
        mean = state.mean + state.sigma * span * step
        sigma = jnp.minimum(sigma * scale, self.sigma_max)
        return State(parents, mean, sigma, root, path / scale, sigma_path, payoff)

    def _recombination_weights(self) -> np.ndarray:
        rank = np.arange(1, self.parents + 1)
        weights = {
            "weighted": np.log((self.parents + 0.5) / rank),
            "intermediate": np.ones(self.parents),
            "none": 1.0 * (rank == 1),
        }[self.recombination]
        return weights / weights.sum()

    def _bounded_root(
        self, context: Context, covariance: Array, sigma: Array
    ) -> tuple[Array, Array]:
        """The factor of the floored `covariance`, with the largest deviation moved out to sigma."""
        rounding, own = jnp.finfo(covariance.dtype).eps, jnp.diagonal(covariance)
        floor = jnp.maximum(self._least_steps(context.problem), rounding) / sigma
        # The ridge keeps the matrix positive definite despite rounding.
        variances = jnp.maximum(own * (1 + 4 * len(own) * rounding), floor**2)
        covariance = (covariance + jnp.diag(variances - own)) / variances.max()
        root = cholesky(covariance)
        uncorrelated = jnp.diag(jnp.sqrt(jnp.diagonal(covariance)))
        return jnp.where(jnp.isfinite(root).all(), root, uncorrelated), jnp.sqrt(variances.max())


def _cumulated(path: Array, step: Array, rate: float, mass: float) -> Array:
    return (1 - rate) * path + math.sqrt(rate * (2 - rate) * mass) * step
