"""What any problem returns, in the form that a log or a table of evaluated points has."""

from typing import Any

import numpy as np

from jaxmoea.core.problem import BaseProblem
from jaxmoea.problems.user.calling import Outputs
from jaxmoea.problems.user.problem import Problem
from jaxmoea.problems.wrappers.base import Frame, Wrapper
from jaxmoea.problems.wrappers.distorted import Distorted


def outputs_of(problem: BaseProblem, x: Any) -> Outputs:
    """For the values `(points, n_var)`. An equality keeps its sign, also inside a wrapper."""
    if isinstance(problem, Problem):
        return problem.outputs(x)
    if isinstance(problem, Frame):
        return outputs_of(problem.problem, problem.inner_points(x))
    if isinstance(problem, Distorted):
        inner = outputs_of(problem.problem, x)
        return inner._replace(f=problem._distorted(inner.f))
    f, g = (np.asarray(rows) if problem.host else rows for rows in problem.evaluate_columns(x.T))
    return Outputs(f.T, g.T, {})


def as_inequalities(problem: BaseProblem, g: Any) -> Any:
    """The constraints of `outputs_of` in the form that is feasible where all are <= 0."""
    own = problem.unwrapped_problem if isinstance(problem, Wrapper) else problem
    return own.as_inequalities(g) if isinstance(own, Problem) else g
