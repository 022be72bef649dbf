"""Differential evolution with a choice of Pareto rank and pruning."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.algorithms.bases import DifferentialEvolution
from jaxmoea.core.algorithm import ORDERED_KINDS, Context
from jaxmoea.core.fields import static, traced
from jaxmoea.core.population import Population, members_at
from jaxmoea.core.problem import Kind
from jaxmoea.kernels.indexing import joined
from jaxmoea.operators.differential import rand_1_bin
from jaxmoea.operators.dynamic import dynamic_mutation
from jaxmoea.pareto.scoped import RANKINGS, SCOPES, scoped_survivors


class RankedDE(DifferentialEvolution):
    """The differential evolution algorithms of Ao (2012).

    Generational DE/rand/1/bin with projection. Members and trials compete all together, with no
    contest between a trial and its target. Whole ranks survive while they fit, and the next loses
    its most crowded point one at a time.

    The paper's PR is the default. The others take `ranking="fonseca_fleming"`: SP and DPA with
    `density="last"`, DPB with "last_two", DPC with "kept", and H-DPC with `dynamic_mutation` too.

    Args:
        pop_size: Members, and trials in each generation.
        F: The scale of the difference vector.
        Cr: The chance that a variable comes from the mutant.
        ranking: "goldberg" ranks by front, "fonseca_fleming" by the number of dominating points.
        density: Among which points crowding is measured: the "last" rank to survive, the
            "last_two", or all that are "kept".
        dynamic_mutation: Also try a mutated copy of each member, which doubles the evaluations.
            Its steps fall to 0 at the run's planned last generation.
        mutation_decay: The power with which they fall, the paper's b.
    """

    Cr: float = traced(0.2, low=0, high=1)
    ranking: str = static("goldberg", choices=RANKINGS)
    density: str = static("last", choices=SCOPES)
    dynamic_mutation: bool = static(False)
    mutation_decay: float = traced(2.0, above=0)

    @property
    def needs_horizon(self) -> bool:  # type: ignore[override]
        return self.dynamic_mutation

    @property
    def kinds_searched(self) -> tuple[Kind, ...]:  # type: ignore[override]
        return ORDERED_KINDS if self.dynamic_mutation else tuple(Kind)

    def ask(self, context: Context, state: Population) -> tuple[Array, Population]:
        trial_key, mutation_key = jax.random.split(context.key)
        trials = rand_1_bin(trial_key, state.x, self.F, self.Cr, context.problem)
        if not self.dynamic_mutation:
            return trials, state
        problem = context.problem
        progress = context.generation.astype(float) / jnp.maximum(context.horizon, 1).astype(float)
        mutants = dynamic_mutation(
            mutation_key, state.x, problem.lower, problem.upper, progress, self.mutation_decay
        )
        return joined(trials, mutants), state

    def tell(self, context: Context, state: Population, offspring: Population) -> Population:
        candidates = state.join(offspring)
        index = scoped_survivors(candidates, self.pop_size, self.ranking, self.density)
        return members_at(candidates, index)
