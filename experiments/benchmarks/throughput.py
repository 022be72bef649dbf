"""Runs per second against the batch size, on whatever devices JAX finds."""

import jax

from experiments.benchmarks.timing import row, timed_sweep
from jaxmoea import algorithms, problems

CPU_SIZES = (16, 64, 256)
ACCELERATOR_SIZES = (64, 256, 1024, 4096, 16384)


def main() -> None:
    devices, on_cpu = jax.local_devices(), jax.default_backend() == "cpu"
    print(f"JAX {jax.__version__} on {len(devices)} × {devices[0].device_kind}\n")
    rotated = problems.Rotated(problems.WFG4(n_var=10, n_obj=2, k=1), angle=45)
    jobs = [(rotated, algorithms.DEMO(Cr=0.5)), (problems.ZDT1(n_var=30), algorithms.NSGA2())]
    row("Batch size", "DEMO, WFG4 at 45°: runs/s", "NSGA2, ZDT1: runs/s", header=True)
    for size in CPU_SIZES if on_cpu else ACCELERATOR_SIZES:
        runs = max(512, 2 * size * len(devices))
        sweeps = [
            timed_sweep(*job, 1, seeds=runs, batch_size=size, metrics=["hv"], ref_point=(11, 11))
            for job in jobs
        ]
        row(size, *(runs / warm.wall for warm, _ in sweeps))
