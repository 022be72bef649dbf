"""SMPSO: a particle swarm with a limit on speed."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.algorithm import ORDERED_KINDS, Algorithm, Context
from jaxmoea.core.fields import static, traced
from jaxmoea.core.population import Population, dominates, members_at
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels import draws
from jaxmoea.kernels.indexing import take
from jaxmoea.kernels.sorting import indices_of
from jaxmoea.operators import Crossover, Mutation, Polynomial
from jaxmoea.operators.breeding import Variation
from jaxmoea.pareto.density import crowding_among
from jaxmoea.pareto.survival import pruned_survivors
from jaxmoea.tracing.pieces import on_points, traced_once

_MUTATES_EVERY = 6


class State(NamedTuple):
    """The archive, and each particle's best point, position and velocity.

    The leaders are the archive's non-dominated points. The next best fill any places that are left.
    """

    population: Population
    best: Population
    position: Array
    velocity: Array


class SMPSO(Algorithm):
    """The speed-constrained particle swarm of Nebro et al. (2009).

    A particle at x is drawn to its own best point p, and to the less crowded g of two leaders.
    With r1 and r2 uniform in [0, 1], c1 and c2 in [1.5, 2.5], and phi = c1 + c2:

        v' = chi (inertia v + c1 r1 (p - x) + c2 r2 (g - x)),    x' = x + v',
        chi = 2 / (2 - phi - sqrt(phi^2 - 4 phi)) if phi > 4, and otherwise 1.

    The speed in each variable is at most half its range. As in jMetalPy, chi keeps its negative
    sign, a bound stops a particle and reverses its velocity, and every sixth particle is mutated.
    A new position replaces p unless p dominates it. Less violation counts as dominating.

    The result is the archive. A whole generation enters it before the most crowded points leave one
    at a time, where jMetalPy prunes after each entry. It searches real and integer variables.

    Args:
        pop_size: Particles, and places in the archive. At most 10,000.
        inertia: The share of its velocity that a particle keeps.
        mutation: As in `NSGA2`.
    """

    kinds_searched = ORDERED_KINDS

    pop_size: int = static(100, low=2, high=10_000)
    inertia: float = traced(0.1, low=0, high=1)
    mutation: Mutation = traced(Polynomial(), kind=Mutation)

    def init(self, context: Context, population: Population) -> State:
        return State(population, population, population.x, jnp.zeros_like(population.x))

    def ask(self, context: Context, state: State) -> tuple[Array, State]:
        leader_key, flight_key, mutation_key = jax.random.split(context.key, 3)
        (archive, best, x, velocity), problem = state, context.problem
        leaders = _chosen_leaders(leader_key, archive.without_points())
        with on_points():
            uniform = draws.fraction(draws.words(flight_key, 4, self.pop_size, 1))
            (r1, r2), (c1, c2) = uniform[:2], 1.5 + uniform[2:]
            pull = c1 * r1 * (best.x - x) + c2 * r2 * (take(archive.x, leaders) - x)
            velocity = _constriction(c1 + c2) * (self.inertia * velocity + pull)
            limit = jnp.asarray((problem.upper - problem.lower) / 2, float)
            velocity = velocity.clip(-limit, limit)
            # Always vectors, so that all problems of one size share this code.
            box = (end + np.zeros(problem.n_var, x.dtype) for end in problem.representable_bounds())
            unstopped = x + velocity
            x = unstopped.clip(*box)
            velocity = jnp.where(x == unstopped, velocity, -velocity)

            rows = jnp.arange(0, self.pop_size, _MUTATES_EVERY)
            variation = Variation(_Uncrossed(), self.mutation, problem)
            x = x.at[::_MUTATES_EVERY].set(variation.children(mutation_key, x, rows, len(rows)))
        return x, state._replace(velocity=velocity)

    def tell(self, context: Context, state: State, offspring: Population) -> State:
        candidates = state.population.join(offspring)
        # A copy ranks with the failed points, so that it takes no leader's place.
        violation = jnp.where(_is_copy(candidates), jnp.inf, candidates.violation)
        kept = pruned_survivors(candidates._replace(violation=violation), self.pop_size)
        row = jnp.arange(self.pop_size, dtype=jnp.int32)
        row = jnp.where(dominates(state.best, offspring), row, row + self.pop_size)
        best = members_at(state.best.join(offspring), row)
        return State(members_at(candidates, kept), best, offspring.x, state.velocity)


class _Uncrossed(Crossover):
    """Leaves a `Variation` only its mutation, which it suits to each kind of variable."""

    n_parents = n_children = 1

    def cross(self, key: Array, parents: Sequence[Array], problem: BaseProblem) -> Array:
        return parents[0]


def _constriction(phi: Array) -> Array:
    return jnp.where(phi > 4, 2 / (2 - phi - jnp.sqrt(phi * abs(phi - 4))), 1)


def _is_copy(points: Population) -> Array:
    """The mask of the feasible points with the objectives of an earlier feasible one."""
    feasible, row = points.violation == 0, jnp.arange(len(points.f))
    same = feasible & (row < row[:, None])
    for column in points.f.T:
        same &= column == column[:, None]
    return feasible & same.any(1)


@traced_once
def _chosen_leaders(key: Array, archive: Population) -> Array:
    """For each particle, the row of the less crowded of two different leaders."""
    is_beaten = dominates(archive, jax.tree.map(lambda values: values[:, None], archive)).any(1)
    leads, size = ~is_beaten & ~_is_copy(archive), len(archive.f)
    crowding = crowding_among(archive.f, leads & (archive.violation == 0))
    rows, count = indices_of(leads, size), leads.sum(dtype=jnp.int32)
    # A lone leader meets itself.
    pairs = draws.distinct_pairs(key, size, jnp.maximum(count, 2))
    one, other = (take(rows, place % count) for place in pairs)
    return jnp.where(take(crowding, other) > take(crowding, one), other, one)
