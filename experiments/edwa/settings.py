"""The paper's functions and its evolution strategy (section III)."""

from typing import Any

import numpy as np

from experiments.common import Findings
from experiments.jin2001.settings import ARCHIVES
from jaxmoea import algorithms, problems

GENERATIONS = 400
FUNCTIONS = {
    "F1": problems.Schaffer(),
    "F2": problems.ZDT2(n_var=2),
    "F3": problems.Fonseca(),
    "F4": problems.Messac(),
}


def strategy(problem: Any, floor: float = 0.001, **options: Any) -> algorithms.WeightedES:
    """A (15,100)-ES whose first step is 0.1. That and `floor` are in the variables' own units."""
    span = float(np.max(problem.upper - problem.lower))
    return algorithms.WeightedES(sigma=0.1 / span, sigma_min=floor / span, **options)


def archived(found: Findings, archive: str, problem: Any, algorithm: Any, **options: Any) -> Any:
    """A sweep that keeps each run's archive, which is named as in `ARCHIVES`."""
    kept = {"keep": ["front", "solutions"], "max_points": 500, "archive": ARCHIVES[archive]}
    options = {"generations": GENERATIONS, "metrics": ["igd"]} | kept | options
    return found.sweep(problem, algorithm, **options)
