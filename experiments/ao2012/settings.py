"""The paper's algorithms, problems and metrics (Tables 1, 2, 6 and 7)."""

import functools
from typing import Any

import jax
import numpy as np

from jaxmoea import algorithms, indicators, pareto, problems

SET_A = {"DTLZ1": 7, "DTLZ2": 12, "DTLZ3": 12, "DTLZ4": 12, "DTLZ5": 12, "DTLZ6": 12, "DTLZ7": 22}
SET_B = {"DTLZ1": 27, "DTLZ2": 52, "DTLZ3": 52, "DTLZ5": 52, "DTLZ6": 52, "DTLZ7": 102}
_COUNTED = functools.partial(algorithms.RankedDE, pop_size=200, ranking="fonseca_fleming")
METHODS = {
    "SP": _COUNTED(),
    "PR": algorithms.RankedDE(pop_size=200),
    "DPA": _COUNTED(),
    "DPB": _COUNTED(density="last_two"),
    "DPC": _COUNTED(density="kept"),
    "H-DPC": _COUNTED(density="kept", dynamic_mutation=True),
}


@functools.cache
def reference_front(name: str) -> np.ndarray:
    """A 101 x 101 grid of the two positions at the optimal g; a curve has 101 points."""
    problem, steps = getattr(problems, name)(n_var=3), np.linspace(0, 1, 101)
    second = [0.5] if name in ("DTLZ5", "DTLZ6") else steps
    optimum = problem.pareto_set(3)[0, -1]
    x = np.stack(np.meshgrid(steps, second, [optimum]), axis=-1).reshape(-1, 3)
    with jax.enable_x64(True):
        f = np.asarray(problem.evaluate(x).f)
    return f[pareto.non_dominated(f)] if name == "DTLZ7" else f


def metrics(name: str) -> dict[str, Any]:
    """Gamma, Delta and IGD against the paper's grid."""
    found = {}
    for metric in ("gd", "spread", "igd"):
        found[metric] = functools.partial(getattr(indicators, metric), front=reference_front(name))
        found[metric].higher_is_better = False  # type: ignore[attr-defined]
    return found
