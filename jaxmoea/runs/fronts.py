"""What a run has found, on the host."""

from typing import NamedTuple

import numpy as np

from jaxmoea.pareto import non_dominated


class Front(NamedTuple):
    """The best points of a run, by rising objectives, all minimised and none twice.

    They are the feasible non-dominated points. Where nothing is feasible they are the non-dominated
    ones of least `violation`, and where every evaluation failed there are none and it is inf.
    """

    x: np.ndarray
    f: np.ndarray
    violation: float


def front_of(x: np.ndarray, f: np.ndarray, violation: np.ndarray) -> Front:
    """The `Front` of one run's points. Of points with equal objectives, the first stays."""
    least = violation.min(initial=np.inf)
    index = np.flatnonzero(violation == least)
    index = index[non_dominated(f[index])]
    index = index[np.lexsort(f[index].T[::-1])]
    distinct = np.ones(len(index), bool)
    distinct[1:] = (f[index[1:]] != f[index[:-1]]).any(1)
    return Front(x[index[distinct]], f[index[distinct]], float(least))
