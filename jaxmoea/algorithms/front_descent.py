"""Descent for thousands of variables, with gradients or without, and under noise."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.algorithms._goals import WithGoal
from jaxmoea.core.algorithm import ORDERED_KINDS, Context
from jaxmoea.core.fields import static, traced
from jaxmoea.core.population import Population, members_at
from jaxmoea.core.problem import BaseProblem
from jaxmoea.descent.anchors import Anchors
from jaxmoea.descent.fallback import Fallback

# First points lie this share of the way from the middle to a random point, and so in one basin.
_FIRST_SPREAD = 0.2


class State(NamedTuple):
    """Each anchor as it was last evaluated, and where it is now."""

    population: Population
    anchors: Anchors
    fallback: Fallback


class FrontDescent(WithGoal):
    """A few anchors descend side by side, each to its own place on the front. It suits networks.

    Neighbours share their slopes, and an anchor that falls clearly behind another moves there. The
    slopes are JAX's gradients, as long as these tell which point of a mirrored pair is better. For
    an objective whose gradient is missing, stopped or misleading, the pairs themselves give an
    estimate, as in an evolution strategy. Under noise the two points of a pair share their random
    numbers. The search is local, and starts near the middle of the space, or from `initial`.

    Args:
        pop_size: The anchors, and the calls in each generation. An even number.
        initial_points: How many points come first. Default: `pop_size`.
        pace: A factor on the first steps, whose length suits the planned run and then adapts.
        gradients: False spares the time and memory of differentiating.
        goal: As in `Auto`. One anchor keeps to each end of the front, and the others gather there.
    """

    pop_size: int = static(16, low=2, high=1024)
    initial_points: int | None = static(None, low=1, high=4096)
    pace: float = traced(1.0, above=0)
    gradients: bool = static(True)

    averages_out_noise = has_front_among_members = True
    archive_size = 200
    kinds_searched = ORDERED_KINDS

    def validate(self) -> None:
        if self.pop_size % 2:
            raise ValueError(f"FrontDescent: pop_size={self.pop_size} must be even, for its pairs.")

    def check(self, problem: BaseProblem) -> None:
        super().check(problem)
        if problem.variable_kinds is not None:
            raise ValueError(
                "FrontDescent cannot move integer variables, which have no slope. Use GuidedEA."
            )

    @property
    def initial_size(self) -> int:
        return self.initial_points or self.pop_size

    @property
    def uses_any_gradients(self) -> bool:
        return self.gradients

    def noise_scenarios(self, generation: Any, places: Any) -> tuple[Any, Any]:
        return generation, places // 2 * (generation >= 0)

    def initial_design(self, problem: BaseProblem, key: Array) -> Array:
        middle = jnp.asarray((problem.lower + problem.upper) / 2, float)
        return middle + _FIRST_SPREAD * (problem.sample(key, self.initial_size) - middle)

    def init(self, context: Context, population: Population) -> State:
        goal = self._goal(context.problem)
        anchors, rows = Anchors.first(context, population, self.pop_size, self.pace, goal)
        return State(members_at(population, rows), anchors, Fallback.first(anchors))

    def ask(self, context: Context, state: State) -> tuple[Array, State]:
        x, anchors = state.anchors.points(context, self.gradients)
        return x, state._replace(anchors=anchors)

    def tell(self, context: Context, state: State, offspring: Population) -> State:
        old, anchors, fallback = state
        # An anchor crosses a constraint to and fro, and its member waits on the better side.
        is_new = ~anchors.is_paired & (offspring.violation <= old.violation)
        members = jax.tree.map(lambda a, b: jnp.where(is_new, a.T, b.T).T, offspring, old)
        moved = anchors.after(context, offspring, self.pace * fallback.caution)
        fallback, moved = fallback.after(anchors, moved)
        return State(members, moved.adopting(), fallback)
