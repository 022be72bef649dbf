"""What a generation of DEMO costs as its runs converge, on one core."""

import functools
import itertools

from experiments.benchmarks.timing import in_turns, one_sweep, row
from jaxmoea import algorithms, problems

RUNS, ENDS = 256, (0, 25, 50, 100, 250, 1000)


def main() -> None:
    rotated = problems.Rotated(problems.WFG4(n_var=10, n_obj=2, k=1), angle=45)
    spans = list(itertools.pairwise(ENDS))
    row("µs a generation", *(f"{first + 1} to {last}" for first, last in spans), header=True)
    for name, problem in {"ZDT1": problems.ZDT1(), "WFG4 at 45°": rotated}.items():
        sweep = functools.partial(one_sweep, problem, algorithms.DEMO(), seeds=RUNS)
        totals = dict(
            zip(
                ENDS, in_turns([functools.partial(sweep, generations=n) for n in ENDS]), strict=True
            )
        )
        row(name, *(1e3 * (totals[b] - totals[a]) / (b - a) / RUNS for a, b in spans))
