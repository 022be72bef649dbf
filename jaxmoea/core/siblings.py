"""Problems that one compiled steady-state loop serves.

Most of such a loop is the algorithm's, so a branch for each problem compiles far sooner than a
loop for each.
"""

import dataclasses
from typing import Any

import jax

from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.problem import BaseProblem
from jaxmoea.core.users_code import has_users_code, takes_gradients


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Siblings:
    """Problems of one size, and the index of the one that all runs of a batch have."""

    problems: tuple[BaseProblem, ...] = dataclasses.field(metadata={"static": True})
    chosen: Any


def may_have_siblings(problem: BaseProblem, algorithm: Algorithm) -> bool:
    """Whether the rounds of this pair know their problem by its sizes and its evaluation alone."""
    return (
        algorithm.rounds > 1
        and not (takes_gradients(algorithm) or algorithm.needs_constraints)
        and not has_users_code([problem, algorithm])
        and not jax.tree.leaves(problem)
        and not (problem.host or problem.is_stochastic)
        and problem.variable_kinds is None
        and problem.with_precomputation() is problem
    )
