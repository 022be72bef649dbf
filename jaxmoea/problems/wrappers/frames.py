"""The problem inside any rotations and shifts, its variables, and the points that it sees."""

import numpy as np

from jaxmoea.core.problem import BaseProblem
from jaxmoea.problems.user.problem import Problem
from jaxmoea.problems.wrappers.base import Frame, Wrapper
from jaxmoea.problems.wrappers.distorted import Distorted
from jaxmoea.variables.base import Variable
from jaxmoea.variables.space import Space


def innermost(problem: BaseProblem) -> BaseProblem:
    """`problem` without the rotations and shifts around it."""
    while isinstance(problem, Frame):
        problem = problem.problem
    return problem


def inner_points(problem: BaseProblem, x: np.ndarray) -> np.ndarray:
    """The rows of `x` with the rotations and shifts of `problem` undone."""
    while isinstance(problem, Frame):
        x, problem = problem.inner_points_on_host(x), problem.problem
    return x


def function_points(problem: BaseProblem, x: np.ndarray) -> np.ndarray:
    """The rows of `x` as the function inside all wrappers gets them."""
    while isinstance(problem, Wrapper):
        if isinstance(problem, Frame):
            x = problem.inner_points_on_host(x).astype(x.dtype)
        problem = problem.problem
    return x


def outer_points(problem: BaseProblem, inner: np.ndarray) -> np.ndarray:
    """The inverse of `inner_points`."""
    if not isinstance(problem, Frame):
        return inner
    return problem.outer_points(outer_points(problem.problem, inner))


def space_of(problem: BaseProblem) -> Space | None:
    """The `variables` that the problem was given, if any."""
    while isinstance(problem, Distorted):
        problem = problem.problem
    return problem.variables if isinstance(problem, Problem) else None


def columns_of(problem: BaseProblem) -> dict[str, Variable | None]:
    """The label of each column of `x`, with its variable if the problem was given `variables`."""
    space = space_of(problem)
    return dict.fromkeys(problem.variable_labels) if space is None else dict(space.columns)
