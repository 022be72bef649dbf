"""LMOCSO: a competitive swarm for problems with many variables."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.algorithms import rvea
from jaxmoea.algorithms._directed import WithDirections
from jaxmoea.core.algorithm import Context
from jaxmoea.core.fields import traced
from jaxmoea.core.population import Population, beats
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels import draws
from jaxmoea.kernels.indexing import joined, take
from jaxmoea.kernels.sorting import least
from jaxmoea.operators import Crossover, Mutation, Polynomial
from jaxmoea.operators.breeding import Variation
from jaxmoea.pareto.scaling import as_columns, highest, lowest, normalised, usable
from jaxmoea.tracing.pieces import on_points, traced_once


class State(NamedTuple):
    """That of `RVEA`, with the velocities of the members and of the points last asked for."""

    population: Population
    size: Array
    ideal: Array
    span: Array
    velocity: Array
    asked_velocity: Array


class LMOCSO(WithDirections):
    """The large-scale competitive swarm optimiser of Tian, Zheng, Zhang and Jin (2020).

    Members meet in random pairs. Less violation wins, and then the greater shift-based distance
    to the others. With two uniform numbers r0 and r1, the loser l learns from the winner w:

        v' = r0 v + r1 (x_w - x_l),    x_l' = x_l + v' + r0 (v' - v).

    Both are then mutated, and compete with the members in the selection of `RVEA`.

    In the paper each survivor is in one pair, so a generation shrinks with the swarm. Here the
    pairs are drawn independently, and a generation always has `pop_size` points. Unlike the
    authors' code in PlatEMO, it does not drop the dominated points before selecting.

    Args:
        pop_size: Directions, and points in each generation.
        mutation: As in `NSGA2`.
        directions, alpha, adapt_every: As in `RVEA`.
    """

    needs_horizon = True

    mutation: Mutation = traced(Polynomial(), kind=Mutation)
    alpha: float = traced(2.0, low=0)
    adapt_every: float = traced(0.1, above=0, high=1)

    def init(self, context: Context, population: Population) -> State:
        at_rest = jnp.zeros_like(population.x)
        return State(*rvea.first_state(population), at_rest, at_rest)

    def ask(self, context: Context, state: State) -> tuple[Array, State]:
        pair_key, learning_key, mutation_key = jax.random.split(context.key, 3)
        members, pairs = state.population, -(-self.pop_size // 2)
        losers, winners = _contests(pair_key, pairs, members.without_points(), state.size)
        with on_points():
            r0, r1 = draws.fraction(draws.words(learning_key, 2, pairs, 1))
            old = take(state.velocity, losers)
            new = r0 * old + r1 * (take(members.x, winners) - take(members.x, losers))
            flight = _Flight(step=new + r0 * (new - old))
            velocity = joined(new, take(state.velocity, winners))[: self.pop_size]
        variation = Variation(flight, self.mutation, context.problem)
        x = variation.children(mutation_key, members.x, joined(losers, winners), self.pop_size)
        return x, state._replace(asked_velocity=velocity)

    def tell(self, context: Context, state: State, offspring: Population) -> State:
        options = self._directions(context.problem), self.alpha, self.adapt_every
        selected, index = rvea.next_state(context, rvea.State(*state[:4]), offspring, *options)
        with on_points():
            velocity = take(joined(state.velocity, state.asked_velocity), index)
        return State(*selected, velocity, state.asked_velocity)


class _Flight(Crossover):
    """Losers move by `step` and winners stay. As a crossover, it suits each kind of variable."""

    step: Any = traced(0.0)

    is_for_reals = True

    def cross(self, key: Array, parents: Sequence[Array], problem: BaseProblem) -> Array:
        losers, winners = parents
        return joined(losers + self.step, winners)


@traced_once
def _contests(key: Array, count: int, members: Population, size: Array) -> tuple[Array, Array]:
    """The losers and the winners of `count` random pairs among the first `size` members."""
    fitness, violation = _shifted_distances(members, size), members.violation
    # A lone survivor meets its own repeat.
    one, other = draws.distinct_pairs(key, count, jnp.maximum(size, 2))
    wins = beats(
        -take(fitness, one), take(violation, one), -take(fitness, other), take(violation, other)
    )
    return jnp.where(wins, other, one), jnp.where(wins, one, other)


def _shifted_distances(members: Population, size: Array) -> Array:
    """How far each member is from the nearest feasible other, by the objectives that it leads in.

    That is the shift-based density estimate of Li, Yang and Liu (2014): 0 for a dominated member.
    """
    (columns, feasible), row = as_columns(members), jnp.arange(len(members.f), dtype=jnp.int32)
    counts = feasible & (row < size)
    low = lowest(columns, counts)
    scaled = normalised(columns, counts, low, usable(highest(columns, counts) - low, 1))
    squares = sum(jnp.maximum(column - column[:, None], 0) ** 2 for column in scaled)
    return jnp.sqrt(least(jnp.where(counts & (row != row[:, None]), squares, jnp.inf)))
