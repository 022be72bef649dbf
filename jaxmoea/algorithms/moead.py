"""MOEA/D: one scalar subproblem for each reference direction."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.algorithms._directed import Directed
from jaxmoea.core.algorithm import Context
from jaxmoea.core.fields import static, traced
from jaxmoea.core.population import Population, beats
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels import draws
from jaxmoea.kernels.indexing import put, row_of, take
from jaxmoea.kernels.lanes import materialize
from jaxmoea.operators.differential import binomial_mask
from jaxmoea.operators.genetic import polynomial_mutation, sbx
from jaxmoea.operators.neighbourhoods import at_most, two_mates
from jaxmoea.pareto.decomposition import boundary_intersection, tchebycheff
from jaxmoea.pareto.scaling import front_top, lowest, usable
from jaxmoea.weighting.directions import nearest_others, unit_length


class State(NamedTuple):
    """The member of each subproblem, and the least feasible value of each objective so far."""

    population: Population
    ideal: Array


class Plan(NamedTuple):
    """The random choices of each round. Its child is base + share * (plus - minus) + mutation."""

    local: Array
    parents: Array
    share: Array
    mutation: Array
    priority: Array
    shuffle: Array


class Pool(NamedTuple):
    """A generation under way. Replacing a member changes a column of `table`, and copies no point.

    Attributes:
        x: The members as the generation began, then the child of each round.
        table: A column for each subproblem: its member's objectives, violation and row of `x`.
        scale: The reciprocal of each objective's range as the generation began.
    """

    x: Array
    table: Array
    ideal: Array
    scale: Array
    plan: Plan


class MOEAD(Directed):
    """MOEA/D (Zhang and Li 2007), or with `variant="de"` MOEA/D-DE (Li and Zhang 2009).

    It is steady-state. Each subproblem in a fixed, scattered order breeds one child, which at once
    replaces the members that it beats on their own subproblems. Less violation wins first (Jan and
    Khanum 2013).

    Args:
        pop_size: Subproblems, and children in each generation.
        directions: A matrix of `pop_size` rows of weights. Default: evenly spread.
        variant: "sbx" crosses two parents, and the child replaces every neighbour that it beats.
            "de" adds a difference of two parents to the subproblem's member, and the child replaces
            at most `max_replaced` of the members that its parents were drawn from.
        neighbours: How many of the nearest subproblems, itself included, each one has.
        neighbour_prob: The chance that the parents are neighbours, and not any two members.
        decomposition: "tchebycheff", or "pbi" (boundary intersection) with its `penalty`.
        normalize: Whether to divide each objective by its range over the non-dominated members.
            Use it where their units differ. It can slow the search, as on ZDT1.
        F, Cr, max_replaced: For "de".
        crossover_prob, crossover_eta: For "sbx", as in `NSGA2`.
        mutation_prob, mutation_eta: For both, as in `NSGA2`.
    """

    variant: str = static("sbx", choices=("sbx", "de"))
    neighbours: int = static(20, low=2)
    neighbour_prob: float = traced(0.9, low=0, high=1)
    decomposition: str = static("tchebycheff", choices=("tchebycheff", "pbi"))
    penalty: float = traced(5.0, low=0)
    normalize: bool = static(False)
    crossover_eta: float = traced(20.0, low=0)
    F: float = traced(0.5, low=0, high=2)
    Cr: float = traced(1.0, low=0, high=1)
    max_replaced: int = static(2, low=1)

    @property
    def rounds(self) -> int:
        return self.pop_size

    def init(self, context: Context, population: Population) -> State:
        return State(population, lowest(population.f.T, population.violation == 0))

    def begin(self, context: Context, state: State) -> Pool:
        members, ideal = state
        scale = (
            1 / usable(front_top(members) - ideal, 1) if self.normalize else jnp.ones_like(ideal)
        )
        table = jnp.vstack([members.f.T, members.violation, jnp.arange(self.pop_size, dtype=float)])
        plan = self._plan(context.key, context.problem, members.x)
        return Pool(jnp.concatenate([members.x, members.x]), table, ideal, scale, plan)

    def ask(self, context: Context, state: Pool) -> tuple[Array, Pool]:
        plan = row_of(state.plan, context.round)
        rows = take(state.table.ravel(), state.table.size - self.pop_size + plan.parents)
        parents = take(state.x, rows.astype(jnp.int32))
        base, plus, minus = parents[-1], parents[0], parents[1]
        return (base + plan.share * (plus - minus) + plan.mutation)[None], state

    def tell(self, context: Context, state: Pool, offspring: Population) -> Pool:
        child, plan = row_of(offspring, 0), row_of(state.plan, context.round)
        ideal = jnp.where(child.violation == 0, jnp.minimum(state.ideal, child.f), state.ideal)
        ideal = materialize(ideal)
        new, old = (
            self._scores(context, f, ideal, state.scale) for f in (child.f, state.table[:-2])
        )
        better = beats(new, child.violation, old, state.table[-2])

        neighbours = row_of(self._neighbours(context.problem), context.round)
        near = materialize(put(jnp.zeros(self.pop_size, bool), neighbours, jnp.bool_(True)))
        if self.variant == "de":
            better &= near | ~plan.local
            replaced = at_most(self.max_replaced, better, state.plan.priority, plan.shuffle)
        else:
            replaced = materialize(better & near)

        row = self.pop_size + context.round
        entry = materialize(jnp.hstack([child.f, child.violation, row.astype(float)]))
        table = jnp.where(replaced, entry[:, None], state.table)
        return state._replace(x=put(state.x, row, child.x), table=table, ideal=ideal)

    def end(self, context: Context, state: Pool) -> State:
        x = take(state.x, state.table[-1].astype(jnp.int32))
        return State(Population(x, state.table[:-2].T, state.table[-2]), state.ideal)

    def _plan(self, key: Array, problem: BaseProblem, x: Array) -> Plan:
        local_key, mate_key, share_key, mutation_key, priority_key = jax.random.split(key, 5)
        size, origin = self.pop_size, jnp.zeros_like(x)
        local = draws.chances(local_key, size, self.neighbour_prob)
        plus, minus = two_mates(mate_key, self._neighbours(problem), local)
        if self.variant == "de":
            parents = [plus, minus, jnp.asarray(self._turns)]
            share = jnp.where(
                binomial_mask(share_key, size, problem.n_var, self.Cr), self.F, origin
            )
        else:
            # The child of 0 and 1 tells how far a child goes from one parent to the other.
            parents = [plus, minus]
            share = sbx(share_key, origin, origin + 1, self.crossover_prob, self.crossover_eta)
        span = problem.upper - problem.lower
        mutation = polynomial_mutation(
            mutation_key, origin, span, self.mutation_eta, self.mutation_prob
        )
        return Plan(
            local,
            jnp.stack(parents, 1),
            share[:size],
            mutation,
            *draws.words(priority_key, 2, size),
        )

    def _scores(self, context: Context, f: Array, ideal: Array, scale: Array) -> Array:
        gaps = [(value - least) * unit for value, least, unit in zip(f, ideal, scale, strict=True)]
        directions = unit_length(self._directions(context.problem))
        if self.decomposition == "pbi":
            return boundary_intersection(gaps, directions, self.penalty)
        return tchebycheff(gaps, directions)

    def _neighbours(self, problem: BaseProblem) -> np.ndarray:
        """Those of each round's subproblem."""
        return nearest_others(self._directions(problem), self.neighbours)[self._turns]

    @property
    def _turns(self) -> np.ndarray:
        """The subproblem of each round. In rising order, one good child would overrun the rest."""
        golden_ratio = (1 + 5**0.5) / 2
        return np.argsort(np.arange(self.pop_size) * golden_ratio % 1).astype(np.int32)
