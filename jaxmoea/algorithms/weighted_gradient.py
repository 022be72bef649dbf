"""Gradient descent under changing weights."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.algorithms._weighted import Weighted, ranges
from jaxmoea.algorithms.bases import MAX_POP_SIZE
from jaxmoea.core.algorithm import Context
from jaxmoea.core.fields import static, traced
from jaxmoea.core.population import Population, has_objectives
from jaxmoea.core.problem import BaseProblem
from jaxmoea.descent.optimizers import finite_gradient, optimizer_factory, towards_feasible
from jaxmoea.pareto.scaling import Payoff


class State(NamedTuple):
    """Each member, with its gradient and optimiser state, and whether its last step failed."""

    population: Population
    gradient: Array
    optimiser: Any
    blocked: Array
    payoff: Payoff


class WeightedGradient(Weighted):
    """Independent points that descend the scheduled score with an optax optimiser.

    A generation is one step of each point, followed by projection. An infeasible point heads back
    to the constraints, and keeps the part of its gradient that runs along them. A step that fails
    is taken back, and the next moves a random half of the variables. A first point that fails is
    drawn again. A rejected point without a gradient tries random steps, and keeps those that lower
    its violation. The search is local, and the result comes from an archive.

    Args:
        schedule, scalarization, normalize: As in `WeightedES`.
        pop_size: The number of points.
        optimizer: The name of an optax optimiser, or a function of `learning_rate` that makes one.
        learning_rate: For variables that are scaled to a range of 1.
    """

    needs_gradients = averages_out_noise = True

    pop_size: int = static(20, low=1, high=MAX_POP_SIZE)
    optimizer: Any = static("adam")
    learning_rate: float = traced(0.03, above=0)

    def validate(self) -> None:
        optimizer_factory(self.optimizer)

    def check(self, problem: BaseProblem) -> None:
        super().check(problem)
        if np.any(getattr(problem, "integer", False)) or problem.variable_kinds is not None:
            raise ValueError(
                "WeightedGradient cannot move integer variables, which have no gradient. "
                "Use WeightedES or NSGA2."
            )

    def init(self, context: Context, population: Population) -> State:
        payoff, optimiser = Payoff.of(population), jax.vmap(self._optimiser().init)(population.x)
        gradient = self._gradient(context, population, payoff)
        return State(population, gradient, optimiser, jnp.zeros(self.pop_size, bool), payoff)

    def ask(self, context: Context, state: State) -> tuple[Array, State]:
        half_key, fresh_key = jax.random.split(context.key)
        problem, (x, _, violation) = context.problem, state.population
        span = ranges(problem)
        shares = (x - jnp.asarray(problem.lower, float)) / jnp.where(span > 0, span, 1)
        step, optimiser = jax.vmap(self._optimiser().update)(
            state.gradient, state.optimiser, shares
        )
        held = state.blocked[:, None] & jax.random.bernoulli(half_key, 0.5, x.shape)
        wander = self.learning_rate * jax.random.normal(fresh_key, x.shape)
        step = jnp.where(_is_lost(state.population, state.gradient)[:, None], wander, step)
        x += jnp.where(held, 0, step * span)
        x = jnp.where(jnp.isinf(violation)[:, None], problem.sample(fresh_key, self.pop_size), x)
        return x, state._replace(optimiser=optimiser)

    def tell(self, context: Context, state: State, offspring: Population) -> State:
        payoff = state.payoff.updated(offspring)
        gradient = self._gradient(context, offspring, payoff)
        is_no_better = offspring.violation >= state.population.violation
        blocked = jnp.isinf(offspring.violation) | _is_lost(offspring, gradient) & is_no_better
        population, gradient = jax.tree.map(
            lambda old, new: jnp.where(blocked, old.T, new.T).T,
            (state.population, state.gradient),
            (offspring, gradient),
        )
        return State(population, gradient, state.optimiser, blocked, payoff)

    def _optimiser(self) -> Any:
        return optimizer_factory(self.optimizer)(learning_rate=self.learning_rate)

    def _gradient(self, context: Context, points: Population, payoff: Payoff) -> Array:
        """What each point descends, for variables scaled to their ranges."""
        assert context.gradients is not None
        span, (of_f, of_g, g) = ranges(context.problem), context.gradients
        weights = self._weights(context, self.pop_size)
        pull = finite_gradient(
            jax.vmap(jax.grad(self._score), (0, 0, None))(points.f, weights, payoff)
        )
        downhill = (pull[:, :, None] * finite_gradient(of_f * span)).sum(1)
        downhill = jnp.where(has_objectives(points)[:, None], downhill, 0)
        outwards = jnp.where(g[:, :, None] > 0, finite_gradient(of_g * span), 0).sum(1)
        repairing = jax.vmap(towards_feasible)(downhill, outwards)
        gradient = jnp.where(points.violation[:, None] > 0, repairing, downhill)
        return jnp.where(jnp.isinf(points.violation)[:, None], 0, gradient)


def _is_lost(points: Population, gradient: Array) -> Array:
    """A NaN in the objectives can spread to the derivatives of the constraints."""
    return ~has_objectives(points) & (gradient == 0).all(1)
