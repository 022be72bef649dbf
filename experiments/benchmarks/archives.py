"""What an archive adds to a sweep of an evolution strategy."""

import numpy as np

from experiments.benchmarks.timing import RUNS, row, timed_sweep
from jaxmoea import algorithms, archives, problems

ARCHIVES = False, archives.Bounded(size=200), archives.Similarity(), archives.Unbounded()
ROUNDS = 5


def main() -> None:
    job = problems.ZDT1(n_var=10), algorithms.WeightedES()
    # In turns, so that a machine whose speed drifts slows them all alike.
    rounds = [[timed_sweep(*job, 1, archive=a)[0] for a in ARCHIVES] for _ in range(ROUNDS)]
    seconds = np.median([[(sweep.wall, sweep.cpu) for sweep in turn] for turn in rounds], axis=0)
    row("Archive", "Wall ms per run", "Ratio", "CPU ms per run", "Ratio", "Median IGD", header=True)
    for archive, sweep, times in zip(ARCHIVES, rounds[0], seconds, strict=True):
        wall, cpu = zip(1e3 * times / RUNS, (f"{r:.2f}×" for r in times / seconds[0]), strict=True)
        row(f"`{archive}`", *wall, *cpu, float(sweep.result.igd.median()))
