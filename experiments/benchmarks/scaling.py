"""How the time of a run grows with the size of the job, on one core."""

import statistics

from experiments.benchmarks.timing import row, timed_sweep
from jaxmoea import algorithms, problems

ROUNDS = 3
BASE = {"seeds": 128, "generations": 250, "n_var": 30, "pop_size": 100}
CHANGES = [
    {"seeds": 1280},
    {"generations": 2500},
    {"n_var": 300},
    {"pop_size": 200},
    {"pop_size": 400},
    {"pop_size": 1000},
]


def milliseconds(name: str, seeds: int, generations: int, n_var: int, pop_size: int) -> float:
    # Large populations get fewer runs, to keep this section short.
    seeds = seeds if pop_size <= 200 else 16
    components = problems.ZDT1(n_var=n_var), getattr(algorithms, name)(pop_size=pop_size)
    return 1e3 * timed_sweep(*components, 1, seeds=seeds, generations=generations)[0].cpu / seeds


def medians(name: str) -> list[float]:
    """The base's time, then each change's. They take turns, so that a slow spell hits them all."""
    jobs = [BASE | change for change in [{}, *CHANGES]]
    rounds = [[milliseconds(name, **job) for job in jobs] for _ in range(ROUNDS)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def main() -> None:
    names = "NSGA2", "DEMO"
    row("Change", *(f"{name}: ms per run" for name in names), header=True)
    base, *changed = zip(*map(medians, names), strict=True)
    row(", ".join(f"{key} = {value}" for key, value in BASE.items()), *base)
    for change, times in zip(CHANGES, changed, strict=True):
        cells = [f"{new:.1f} ({new / old:.1f}×)" for new, old in zip(times, base, strict=True)]
        row(*(f"{key} = {value}" for key, value in change.items()), *cells)
