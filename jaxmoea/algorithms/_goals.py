"""The option of a goal: values that the user hopes for, in the objectives' own signs and units."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.fields import traced
from jaxmoea.core.labels import as_table, labels_of
from jaxmoea.core.problem import BaseProblem


class WithGoal(Algorithm):
    """An algorithm that can concentrate on the part of the front near one goal."""

    goal: Any = traced(None)

    def __post_init__(self) -> None:
        refuse_labels(f"{type(self).__name__}: goal", self.goal)
        super().__post_init__()

    def check(self, problem: BaseProblem) -> None:
        check_goals(f"{type(self).__name__}: goal", self.goal, problem, several=False)

    def _goal(self, problem: BaseProblem) -> Array | None:
        return None if self.goal is None else minimised_goals(self.goal, problem)[0]


def refuse_labels(name: str, goals: Any) -> None:
    """A traced value loses them, also along a grid, and would then be read by position."""
    if labels := labels_of(as_table(goals)):
        raise TypeError(
            f"{name} has the labels {labels}. Pass dict(...) of it to go by name, or .to_numpy() "
            "to go by position."
        )


def check_goals(name: str, goals: Any, problem: BaseProblem, several: bool) -> None:
    if goals is None:
        return
    labels = problem.objective_labels
    if not isinstance(goals, dict):
        shape = np.shape(goals)
    elif set(goals) != set(labels):
        raise ValueError(f"{name} names {list(goals)}. Give a value for each of {list(labels)}.")
    elif len(shapes := {np.shape(values) for values in goals.values()}) > 1:
        raise ValueError(f"{name}={goals} must have equally many values for each objective.")
    else:
        shape = *shapes.pop(), len(labels)
    if shape[-1:] != (len(labels),) or len(shape) > 1 + several or 0 in shape:
        more = ", or a row of these for each goal" if several else ". RNSGA2 takes several goals"
        raise ValueError(
            f"{name} has the shape {shape}. Give a number for each of {list(labels)}{more}."
        )


def minimised_goals(goals: Any, problem: BaseProblem) -> Array:
    """As a run sees them, with a row for each."""
    if isinstance(goals, dict):
        goals = jnp.stack([goals[label] for label in problem.objective_labels], -1)
    goals = jnp.nan_to_num(jnp.atleast_2d(jnp.asarray(goals, float)))
    return goals * problem.objective_signs.astype(goals.dtype)
