"""Each algorithm on a real device: its quality beside the CPU's, and its runs a second."""

import dataclasses
import platform
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from scipy import stats

import jaxmoea as jm
from experiments.benchmarks.timing import GENERATIONS, row, timed_sweep
from jaxmoea import algorithms, problems
from jaxmoea.machine.hardware import this_machine

SEEDS = 32
# The chance that a sound device fails the whole table.
FALSE_ALARMS = 0.01


def main(names: Sequence[str], device: Any, runs: int) -> bool:
    """Print the table, and give whether no algorithm's results differ from the CPU's."""
    machine, cpu = this_machine(), jax.devices("cpu")[0]
    print(
        f"Measured on one {device.device_kind} with {machine.cores} cores of {platform.machine()}: "
        f"jaxmoea {jm.__version__}, JAX {jax.__version__}, Python {platform.python_version()}. "
        f"Times are for {runs:,} runs of ZDT1. Hypervolumes are medians of {SEEDS} seeds.\n"
    )
    cases = {
        "ZDT1": problems.ZDT1(),
        "WeldedBeam": problems.WeldedBeam(),
        "DTLZ2": problems.DTLZ2(),
    }
    titles = [f"{name}: here / CPU" for name in cases]
    row("Algorithm", "First sweep, s", "Runs/s", *titles, "Alike", header=True)
    agrees = True
    for name in names:
        algorithm, cells, least_p = getattr(algorithms, name)(), [], 1.0
        with jax.default_device(device):
            warm, cold = timed_sweep(cases["ZDT1"], algorithm, 1, seeds=runs, metrics=["hv"])
        for problem in cases.values():
            here, there = (_volumes(problem, algorithm, on) for on in (device, cpu))
            cells.append(f"{np.median(here):.5g} / {np.median(there):.5g}")
            least_p = min(least_p, np.nan_to_num(stats.mannwhitneyu(here, there).pvalue, nan=1))
        is_alike = least_p >= FALSE_ALARMS / (len(names) * len(cases))
        agrees &= is_alike
        row(
            name,
            cold.wall,
            runs / warm.wall,
            *cells,
            "yes" if is_alike else f"NO, p = {least_p:.1g}",
        )
    return agrees


def _volumes(problem: Any, algorithm: Any, device: Any) -> np.ndarray:
    """The hypervolume of each seed, which is 0 for one that found nothing feasible."""
    if problem.n_obj > 2 and hasattr(algorithm, "schedule"):
        algorithm = dataclasses.replace(algorithm, schedule=jm.weighting.RWA())
    ref_point = (100, 0.1) if problem.n_constraints else (5,) * problem.n_obj
    options = {"seeds": SEEDS, "generations": GENERATIONS, "ref_point": ref_point}
    with jax.default_device(device):
        return np.nan_to_num(jm.sweep(problem, algorithm, progress=False, **options).hv.values)
