"""What an archive adds to a sweep."""

import numpy as np

import jaxmoea as jm
from experiments.benchmarks.timing import GENERATIONS, row, timed
from jaxmoea import algorithms, archives, problems

ROUNDS = 3
BOUNDED = archives.Bounded(size=200)
# The job, its batch size, and its archives.
JOBS = [
    *(
        (f"NSGA2, {type(problem).__name__}", problem, algorithms.NSGA2(), size, [BOUNDED])
        for problem in (problems.ZDT1(), problems.DTLZ2())
        for size in (64, 1024)
    ),
    (
        "WeightedES, ZDT1 with 10 variables",
        problems.ZDT1(n_var=10),
        algorithms.WeightedES(),
        64,
        [BOUNDED, archives.Similarity(), archives.Unbounded()],
    ),
]


def main() -> None:
    row("Job", "Batch size", "Archive", "CPU ms a run", "Ratio", "Median IGD", header=True)
    for name, problem, algorithm, size, kinds in JOBS:
        runs, kinds = max(size, 256), [False, *kinds]
        options = {"seeds": runs, "batch_size": size, "metrics": ["igd"], "progress": False}
        # In turns, so that a machine whose speed drifts slows them all alike. The first compiles.
        turns = [
            [
                timed(jm.sweep, problem, algorithm, generations=GENERATIONS, archive=a, **options)
                for a in kinds
            ]
            for _ in range(1 + ROUNDS)
        ]
        seconds = np.array([[sweep.cpu for sweep in turn] for turn in turns[1:]])
        ratios = np.median(seconds / seconds[:, :1], axis=0)
        for kind, sweep, cpu, ratio in zip(
            kinds, turns[0], np.median(seconds, 0), ratios, strict=True
        ):
            igd = float(sweep.result.igd.median())
            row(name, size, f"`{kind}`", 1e3 * cpu / runs, f"{ratio:.2f}×", igd)
