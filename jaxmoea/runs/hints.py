"""What a finished run suggests about how its problem was posed."""

import numpy as np

from jaxmoea.core.problem import BaseProblem, Kind
from jaxmoea.problems.user.problem import Problem
from jaxmoea.runs.result import Result

# A range over so many orders of magnitude, with the front in so small a share of it.
_MANY_ORDERS, _CROWDED_SHARE = 1e5, 1e-2


def log_scale_hint(problem: BaseProblem, result: Result) -> str | None:
    """For a variable whose good values may be finer than the steps of a linear search."""
    if not isinstance(problem, Problem) or not len(result.x):
        return None
    space, kinds = problem.with_precomputation(), problem.variable_kinds
    lower, upper = problem.lower, problem.upper
    is_linear = (space.upper == upper) & (True if kinds is None else kinds == Kind.REAL)
    is_wide = is_linear & (lower > 0) & (upper / _MANY_ORDERS >= lower)
    for column in np.flatnonzero(is_wide & (np.median(result.x, 0) < _CROWDED_SHARE * upper)):
        return (
            f"The variable {problem.variable_labels[column]!r} runs from {lower[column]:g} to "
            f"{upper[column]:g}, and the front lies in the lowest hundredth of that, where a "
            f"linear search is coarse. Try variables.Real({lower[column]:g}, {upper[column]:g}, "
            "log=True)."
        )
    return None
