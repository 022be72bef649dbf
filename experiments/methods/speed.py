"""Warm CPU time for each run, or for each step of ParEGO. The contestants take turns."""

from pymoo.algorithms.moo.age import AGEMOEA
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import jaxmoea as jm
from experiments.benchmarks.timing import Timed, in_turns, timed
from experiments.common import Findings
from jaxmoea import algorithms, problems

RUNS = 32


def run(findings: Findings) -> None:
    generations = findings.size(250, 2)

    def ours(problem: object, name: str) -> Timed:
        options = {"generations": generations, "seeds": RUNS, "batch_size": RUNS, "progress": False}
        return timed(jm.sweep, problem, getattr(algorithms, name)(), **options)

    def parego() -> Timed:
        return timed(jm.minimize, problems.RE41(), algorithms.ParEGO(), generations, progress=False)

    peer = get_problem("dtlz2", n_var=12), AGEMOEA(), ("n_gen", generations + 1)
    # Each job, and the runs or steps that its time is shared among.
    jobs = {
        "AGEMOEA, DTLZ2": (lambda: ours(problems.DTLZ2(), "AGEMOEA"), RUNS),
        "pymoo's AGEMOEA, DTLZ2": (lambda: timed(minimize, *peer, seed=0), 1),
        "CCMO, MW3": (lambda: ours(problems.MW3(), "CCMO"), RUNS),
        "SPEA2, MW3": (lambda: ours(problems.MW3(), "SPEA2"), RUNS),
        "MOCMAES, ZDT1": (lambda: ours(problems.ZDT1(), "MOCMAES"), RUNS),
        "A step of ParEGO, RE41": (parego, generations),
    }
    times = zip(jobs.items(), in_turns([job for job, _ in jobs.values()]), strict=True)
    rows = [[name, f"{ms / count:,.0f}"] for (name, (_, count)), ms in times]
    findings.table("Warm CPU time", ["Job", "ms"], rows)
