"""The wait for a first result, as whole processes."""

import os
import statistics
import subprocess
import sys
import tempfile

from experiments.benchmarks.timing import row, timed

ROUNDS = 7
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


def seconds(script: str, environment: dict[str, str]) -> float:
    """The wall time of a new process."""
    command = [sys.executable, "-c", script]
    return timed(subprocess.run, command, check=True, env=os.environ | environment).wall


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        cache = {
            "JAX_COMPILATION_CACHE_DIR": folder,
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        }
        seconds(OURS, cache)
        jobs = {
            "`import jax`": ("import jax", {}),
            "`import jaxmoea`": ("import jaxmoea", {}),
            "pymoo, NSGA-II on ZDT1": (PYMOO, {}),
            "`minimize`, no compile cache": (OURS, {}),
            "`minimize`, warm compile cache": (OURS, cache),
        }
        # In turns, since the differences are smaller than a machine's drift.
        rounds = [[seconds(*job) for job in jobs.values()] for _ in range(ROUNDS)]
    row("Process", "Seconds", header=True)
    for name, times in zip(jobs, zip(*rounds, strict=True), strict=True):
        row(name, statistics.median(times))
