"""What the library adds to each call of a function that runs on the host."""

import statistics

import jaxmoea as jm
from experiments.benchmarks.timing import row, timed

NAMES = "NSGA2", "DEMO", "MOEAD"
ROUNDS, GENERATIONS = 9, 30


def microseconds(problem: jm.Problem, name: str) -> float:
    run = timed(jm.minimize, problem, getattr(jm.algorithms, name)(), GENERATIONS, progress=False)
    return 1e6 * run.wall / run.result.evaluations


def main() -> None:
    problem = jm.Problem(lambda x: (x[0], 1 - x[0] + x[1]), [0] * 10, 1, n_obj=2, host=True)
    _compiling, *rounds = [[microseconds(problem, n) for n in NAMES] for _ in range(ROUNDS + 1)]
    row("Algorithm", "µs a call", header=True)
    for name, times in zip(NAMES, zip(*rounds, strict=True), strict=True):
        row(name, statistics.median(times))
