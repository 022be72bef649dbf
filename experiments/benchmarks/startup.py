"""The wait for a first result, as whole processes."""

import os
import statistics
import subprocess
import sys
import tempfile

from experiments.benchmarks.timing import row, timed

OURS = """
import jaxmoea as jm
jm.minimize(jm.problems.ZDT1(n_var=30), jm.algorithms.NSGA2(pop_size=100), generations=250)
"""
PYMOO = """
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem
minimize(get_problem("zdt1", n_var=30), NSGA2(pop_size=100), ("n_gen", 251), seed=0)
"""


def seconds(script: str, repeats: int = 3, **environment: str) -> float:
    """The median wall time of a new process."""
    command, environment = [sys.executable, "-c", script], {**os.environ, **environment}
    runs = [timed(subprocess.run, command, check=True, env=environment) for _ in range(repeats)]
    return statistics.median(run.wall for run in runs)


def main() -> None:
    row("Process", "Seconds", header=True)
    imports = "import jax", "import jaxmoea"
    # In turns, since the difference is smaller than a machine's drift.
    rounds = [[seconds(script, 1) for script in imports] for _ in range(15)]
    for script, times in zip(imports, zip(*rounds, strict=True), strict=True):
        row(f"`{script}`", statistics.median(times))
    row("pymoo, NSGA-II on ZDT1", seconds(PYMOO))
    row("`minimize`, no compile cache", seconds(OURS))
    with tempfile.TemporaryDirectory() as cache:
        settings = {"JAX_COMPILATION_CACHE_DIR": cache}
        seconds(OURS, 1, **settings)
        row("`minimize`, warm compile cache", seconds(OURS, **settings))
