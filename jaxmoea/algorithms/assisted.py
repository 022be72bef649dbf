"""The general algorithm, with a start in which models propose many of its points."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.algorithms.adaptive import AdaptiveEA
from jaxmoea.algorithms.adaptive import State as Search
from jaxmoea.core.algorithm import Context
from jaxmoea.core.fields import static, traced
from jaxmoea.core.population import Population
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels.lanes import any_run
from jaxmoea.models.search import Knowledge, check_model_points, check_variables
from jaxmoea.operators.proposals import inner_sample

_WEIGHTS, _STARTS_A_GENERATION = 96, 8
# The models' share of the children stays between these. Their gains count more, as they learn.
_LEAST_SHARE, _MOST_SHARE, _TRUST = 0.2, 0.8, 1.3


class State(NamedTuple):
    search: Search
    knowledge: Knowledge


class AssistedEA(AdaptiveEA):
    """`AdaptiveEA` for costly calls. At first the models of `ParEGO` propose most of its children.

    They are one more kind of move, and keep their share only while they gain more than the others.
    Models and population learn from all calls, so the search goes on unbroken when the models stop.

    Args:
        model_calls: The models stop after so many calls.
        model_points: The most points that they know.
        pop_size, start_size, offspring, initial_points, adaptivity: As in `AdaptiveEA`.
        Cr, end_share, stall, restart_calls, goal: Likewise.
    """

    offspring: int = static(4, low=1, high=4096)
    initial_points: int = static(10, low=1, high=2048)
    start_size: float = traced(12.0, low=2)
    model_calls: float = traced(1000.0, low=0)
    model_points: int = static(128, low=8, high=2048)

    needs_constraints = fits_models = True

    def validate(self) -> None:
        check_model_points("AssistedEA", self.initial_points, self.model_points)

    def check(self, problem: BaseProblem) -> None:
        super().check(problem)
        check_variables("AssistedEA", problem)

    def initial_design(self, problem: BaseProblem, key: Array) -> Array:
        return inner_sample(key, problem, self.initial_points)

    def init(self, context: Context, population: Population) -> State:
        first = context.problem, population, context.constraints
        return State(super().init(context, population), Knowledge.of(*first, self.model_points))

    def ask(self, context: Context, state: State) -> tuple[Array, State]:
        search_key, share_key, model_key = jax.random.split(context.key, 3)
        bred, search = super().ask(context._replace(key=search_key), state.search)
        share = self._outside_share(search, _TRUST).clip(_LEAST_SHARE, _MOST_SHARE)
        count = jnp.floor(share * self.offspring + jax.random.uniform(share_key))
        count = (count * self._has_models(context)).astype(jnp.int32)
        starts = max(_STARTS_A_GENERATION // self.offspring, 2)
        goal = self._goal(context.problem)
        proposed, knowledge = lax.cond(
            any_run(count > 0),
            lambda: state.knowledge.proposals(
                context._replace(key=model_key), self.offspring, count, _WEIGHTS, starts, goal
            ),
            lambda: (bred, state.knowledge),
        )
        is_proposed = jnp.arange(self.offspring) < count
        search = self._from_outside(search, is_proposed)
        return jnp.where(is_proposed[:, None], proposed, bred), State(search, knowledge)

    def tell(self, context: Context, state: State, offspring: Population) -> State:
        knowledge = lax.cond(
            any_run(self._has_models(context)),
            lambda: state.knowledge.with_points(context.problem, offspring, context.constraints, 1),
            lambda: state.knowledge,
        )
        return State(super().tell(context, state.search, offspring), knowledge)

    def population(self, state: State) -> Population:
        return super().population(state.search)

    def with_each_population(self, state: State, change: Any) -> State:
        return state._replace(search=super().with_each_population(state.search, change))

    def _has_models(self, context: Context) -> Array:
        calls = self.initial_points + context.generation.astype(float) * self.offspring
        return calls < self.model_calls
