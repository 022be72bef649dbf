"""The gain from the second core, in wall time."""

import concurrent.futures
import multiprocessing

from experiments.benchmarks.timing import pin, row, timed_sweep

RUNS = 512


def runs_per_second(cores: int) -> dict[str, float]:
    pin(cores)
    from jaxmoea import algorithms, problems

    rotated = problems.Rotated(problems.WFG4(n_var=10, n_obj=2, k=1), angle=45)
    demo = timed_sweep(rotated, algorithms.DEMO(Cr=0.5), seeds=RUNS, metrics=["rhv"])[0]
    nsga2 = timed_sweep(problems.ZDT1(n_var=30), algorithms.NSGA2(), seeds=RUNS)[0]
    return {"DEMO, WFG4 at 45°": RUNS / demo.wall, "NSGA2, ZDT1": RUNS / nsga2.wall}


def main() -> None:
    fresh = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, fresh, max_tasks_per_child=1) as pool:
        one, two = pool.map(runs_per_second, (1, 2))
    row("Job", "Runs/s, one core", "Two cores", "Gain", header=True)
    for job in one:
        row(job, one[job], two[job], f"{two[job] / one[job]:.2f}×")
