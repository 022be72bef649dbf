"""The general algorithm for many variables, in which descent makes many of the generations."""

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
from jaxmoea.descent.anchors import Anchors

# The descent's share of the generations stays between these. It has all of the first few.
_LEAST_SHARE, _MOST_SHARE, _FIRST_STEPS = 0.15, 0.75, 4


class State(NamedTuple):
    search: Search
    anchors: Anchors
    descends: Array


class GuidedEA(AdaptiveEA):
    """`AdaptiveEA` for many variables. Some of its generations are steps of `FrontDescent`.

    These are one more kind of move, and keep their share only while they gain more than the others.
    The population takes in all that the anchors find, and an anchor that falls behind moves to a
    member. So a smooth problem is solved by descent, and a rugged or discrete one by evolution.

    Args:
        offspring: Children in each generation, and anchors. An even number.
        pace, gradients: As in `FrontDescent`.
        pop_size, start_size, initial_points, adaptivity: As in `AdaptiveEA`.
        Cr, end_share, stall, restart_calls, goal: Likewise.
    """

    offspring: int = static(20, low=2, high=1024)
    pace: float = traced(1.0, above=0)
    gradients: bool = static(True)

    # All non-dominated calls could fill the memory, with so many variables.
    archive_size = 500

    def validate(self) -> None:
        if self.offspring % 2:
            raise ValueError(f"GuidedEA: offspring={self.offspring} must be even, for its pairs.")

    @property
    def uses_any_gradients(self) -> bool:
        return self.gradients

    def initial_design(self, problem: BaseProblem, key: Array) -> Array:
        """With many variables, the middle is nearer to most places than any random point is."""
        middle = jnp.asarray((problem.lower + problem.upper) / 2, float)
        return problem.sample(key, self.initial_points).at[-1].set(middle)

    def init(self, context: Context, population: Population) -> State:
        goal = self._goal(context.problem)
        anchors, _ = Anchors.first(context, population, self.offspring, self.pace, goal)
        return State(super().init(context, population), anchors, jnp.bool_(False))

    def ask(self, context: Context, state: State) -> tuple[Array, State]:
        search_key, share_key, descent_key = jax.random.split(context.key, 3)
        share = self._outside_share(state.search).clip(_LEAST_SHARE, _MOST_SHARE)
        descends = (jax.random.uniform(share_key) < share) | (context.generation < _FIRST_STEPS)

        def descending() -> tuple[Array, State]:
            x, anchors = state.anchors.points(context._replace(key=descent_key), self.gradients)
            return x, State(self._from_outside(state.search, descends), anchors, descends)

        def breeding() -> tuple[Array, State]:
            x, search = super(GuidedEA, self).ask(context._replace(key=search_key), state.search)
            return x, State(search, state.anchors, descends)

        return lax.cond(descends, descending, breeding)

    def tell(self, context: Context, state: State, offspring: Population) -> State:
        search = super().tell(context, state.search, offspring)
        members = super().population(search)
        anchors = lax.cond(
            state.descends,
            lambda: state.anchors.after(context, offspring, self.pace).adopting(members),
            lambda: state.anchors,
        )
        return State(search, anchors, state.descends)

    def population(self, state: State) -> Population:
        return super().population(state.search)

    def with_each_population(self, state: State, change: Any) -> State:
        return state._replace(search=super().with_each_population(state.search, change))
