"""What an archive adds to a sweep of an evolution strategy."""

from experiments.benchmarks.timing import RUNS, row, timed_sweep
from jaxmoea import algorithms, archives, problems


def main() -> None:
    row("Archive", "Wall ms per run", "Ratio", "CPU ms per run", "Ratio", "Median IGD", header=True)
    without = None
    for archive in (False, archives.Bounded(size=200), archives.Similarity(), archives.Unbounded()):
        warm, _ = timed_sweep(problems.ZDT1(n_var=10), algorithms.WeightedES(), archive=archive)
        without = without or warm
        wall = 1e3 * warm.wall / RUNS, f"{warm.wall / without.wall:.2f}×"
        cpu = 1e3 * warm.cpu / RUNS, f"{warm.cpu / without.cpu:.2f}×"
        row(f"`{archive}`", *wall, *cpu, float(warm.result.igd.median()))
