"""The host's work on a run, and so the most runs a second that one thread could take from a GPU.

The device's part is computed first and left out of the time.
"""

import functools
from collections.abc import Callable
from unittest import mock

import jax
import numpy as np

from experiments.benchmarks.timing import GENERATIONS, row, timed
from jaxmoea import algorithms, archives, problems
from jaxmoea.archives.base import Offspring, Points
from jaxmoea.driver.device_loop import DeviceLoop
from jaxmoea.driver.sieve import GUARDS
from jaxmoea.kernels.lanes import shaped_for
from jaxmoea.machine.hardware import default_device, memory_limit
from jaxmoea.sweeps.execution import work
from jaxmoea.sweeps.execution.job import Job
from jaxmoea.sweeps.metrics.meter import Meter
from jaxmoea.sweeps.study.study import Study

SIZES, REPEATS = (64, 1024), 9
# A CPU is slow to sieve, so a batch repeats this many runs.
SIEVED = 16


def main() -> None:
    row("Problem", "Work", *(f"Batch of {size:,}: ms, runs/s" for size in SIZES), header=True)
    for problem in (problems.ZDT1(), problems.DTLZ2()):
        name = type(problem).__name__
        by_size = [_metric_seconds(problem, size) for size in SIZES]
        for metric in by_size[0]:
            row(name, metric, *(_cell(seconds[metric]) for seconds in by_size))
        row(name, "`Bounded(size=200)`", *map(_cell, _archive_seconds(problem)))


def _cell(seconds: float) -> str:
    return f"{1e3 * seconds:.2g}, {float(f'{1 / seconds:.2g}'):,.0f}"


def _metric_seconds(problem: object, size: int) -> dict[str, float]:
    """Taking the fronts and each metric. Then all that a sweep does for a batch, setting up too."""
    options = {"generations": GENERATIONS, "seeds": size}
    study = Study(problem, algorithms.NSGA2(), **options)
    record = Job(study, batch_size=size).record
    stacked, finished = work.unstarted_batch(study, record, 0)
    finished.start()
    finished.advance(GENERATIONS)

    def measure(metric: str) -> None:
        meter = Meter(study, study.grid.parts[0], stacked, finished.first, lambda: None)
        meter.measure(metric, finished.fronts())

    calls = {f"`{name}`": functools.partial(measure, name) for name in ("hv", "rhv", "igd")}
    given = study, record, 0, default_device(), memory_limit()
    calls["`hv`, with setting up the batch"] = functools.partial(work.compute, *given)
    with mock.patch.object(DeviceLoop, "start", lambda batch: vars(batch).update(vars(finished))):
        return {name: _median_seconds(call) / size for name, call in calls.items()}


def _archive_seconds(problem: object) -> list[float]:
    """Filing and reading, for the offspring that get through an accelerator's sieve."""
    archive, chunks = archives.Bounded(size=200), []
    study = Study(
        problem, algorithms.NSGA2(), generations=GENERATIONS, seeds=SIEVED, archive=archive
    )
    with shaped_for("gpu"):
        batch = work.unstarted_batch(study, Job(study, batch_size=SIEVED).record, 0)[1]
        add = batch._add_to_archives
        batch._add_to_archives = lambda offspring: chunks.append(offspring) or add(offspring)
        batch.start()
        batch.advance(GENERATIONS)

    def file(first: Points, offspring: list[Offspring]) -> None:
        kept = archive.start(first)
        for chunk in offspring:
            kept.guards(GUARDS)
            kept.add(chunk)
        kept.contents()

    given = batch.first._replace(x=batch.first.x[..., :0]), list(filter(None, chunks))
    batches = (jax.tree.map(lambda a, n=size: a[np.arange(n) % SIEVED], given) for size in SIZES)
    return [timed(file, *repeated).cpu / len(repeated[0].f) for repeated in batches]


def _median_seconds(call: Callable[[], object]) -> float:
    call()
    return float(np.median([timed(call).cpu for _ in range(REPEATS)]))
