"""Warm CPU time for each run, or for each step of ParEGO. The contestants take turns."""

import numpy as np
from pymoo.algorithms.moo.age import AGEMOEA
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import jaxmoea as jm
from experiments.benchmarks.timing import timed
from experiments.common import Findings
from jaxmoea import algorithms, problems

RUNS, ROUNDS = 32, 3


def run(findings: Findings) -> None:
    generations = findings.size(250, 2)

    def ours(problem: object, name: str) -> float:
        options = {"generations": generations, "seeds": RUNS, "batch_size": RUNS, "progress": False}
        return timed(jm.sweep, problem, getattr(algorithms, name)(), **options).cpu / RUNS

    def parego(problem: object) -> float:
        return (
            timed(jm.minimize, problem, algorithms.ParEGO(), generations, progress=False).cpu
            / generations
        )

    peer = get_problem("dtlz2", n_var=12), AGEMOEA(), ("n_gen", generations + 1)
    jobs = {
        "AGEMOEA, DTLZ2": lambda: ours(problems.DTLZ2(), "AGEMOEA"),
        "pymoo's AGEMOEA, DTLZ2": lambda: timed(minimize, *peer, seed=0).cpu,
        "CCMO, MW3": lambda: ours(problems.MW3(), "CCMO"),
        "SPEA2, MW3": lambda: ours(problems.MW3(), "SPEA2"),
        "MOCMAES, ZDT1": lambda: ours(problems.ZDT1(), "MOCMAES"),
        "A step of ParEGO, RE41": lambda: parego(problems.RE41()),
    }
    _compiling, *turns = [[job() for job in jobs.values()] for _ in range(1 + ROUNDS)]
    rows = [
        [name, f"{1e3 * own:,.0f}"] for name, own in zip(jobs, np.median(turns, 0), strict=True)
    ]
    findings.table("Warm CPU time", ["Job", "ms"], rows)
