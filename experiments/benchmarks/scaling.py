"""How the time of a run grows with the size of the job, on one core."""

import functools

from experiments.benchmarks.timing import Timed, in_turns, one_sweep, row
from jaxmoea import algorithms, problems

BASE = {"seeds": 128, "generations": 250, "n_var": 30, "pop_size": 100}
CHANGES = [
    {"seeds": 1280},
    {"generations": 2500},
    {"n_var": 300},
    {"pop_size": 200},
    {"pop_size": 400},
    {"pop_size": 1000},
]


def medians(name: str) -> list[float]:
    """The milliseconds of a run of the base, and then of each change."""
    jobs = [BASE | change for change in [{}, *CHANGES]]

    def sweep(seeds: int, generations: int, n_var: int, pop_size: int) -> Timed:
        components = problems.ZDT1(n_var=n_var), getattr(algorithms, name)(pop_size=pop_size)
        return one_sweep(*components, seeds=seeds, generations=generations)

    # Large populations get fewer runs, to keep this section short.
    jobs = [job | {"seeds": 16} if job["pop_size"] > 200 else job for job in jobs]
    times = in_turns([functools.partial(sweep, **job) for job in jobs])
    return [ms / job["seeds"] for ms, job in zip(times, jobs, strict=True)]


def main() -> None:
    names = "NSGA2", "DEMO"
    row("Change", *(f"{name}: ms per run" for name in names), header=True)
    base, *changed = zip(*map(medians, names), strict=True)
    row(", ".join(f"{key} = {value}" for key, value in BASE.items()), *base)
    for change, times in zip(CHANGES, changed, strict=True):
        cells = [f"{new:.1f} ({new / old:.1f}×)" for new, old in zip(times, base, strict=True)]
        row(*(f"{key} = {value}" for key, value in change.items()), *cells)
