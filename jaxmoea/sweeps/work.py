"""Computing one batch of a study."""

import contextlib
import functools
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea.archives.base import Points
from jaxmoea.archives.thinning import thin_evenly
from jaxmoea.core.problem import BaseProblem
from jaxmoea.driver.batch import Batch
from jaxmoea.driver.fronts import Front
from jaxmoea.driver.hosting import Evaluator, innermost, one_run
from jaxmoea.driver.interrupts import abandonable
from jaxmoea.driver.pacing import Pace
from jaxmoea.store.record import Record
from jaxmoea.sweeps.grid import Part
from jaxmoea.sweeps.metrics import MetricReference
from jaxmoea.sweeps.study import Study
from jaxmoea.sweeps.witnesses import witness_of

# How long a stop may wait. Shorter chunks leave an archive's work nothing to overlap with.
_SECONDS_A_CHUNK = 2


class Finished(NamedTuple):
    """A batch's number, its rows of each variable, what to warn of by kind, and its witness."""

    batch: int
    values: dict[str, np.ndarray]
    warnings: dict[str, str]
    witness: dict[str, Any]


def compute(
    study: Study,
    record: Record,
    number: int,
    device: Any = None,
    stop: threading.Event | None = None,
) -> Finished:
    """Run batch `number` to its end, or raise CancelledError soon after `stop` is set."""
    layout = record.layout
    part, runs = study.grid.parts[layout.part_at(number)], layout.runs_in(number)
    problem, batch = unstarted_batch(study, record, number, device)
    values = {name: kind.blank(layout.batch_size) for name, kind in study.variables.items()}
    signs = part.root["problem"].objective_signs.astype(study.dtype)

    def check_stop() -> None:
        if stop is not None and stop.is_set():
            raise CancelledError

    def measure(name: str) -> list[float]:
        return [
            np.nan
            if front.violation
            else reference.measure(study.metrics[name], front.f * signs, first, check_stop)
            for front, reference, first in zip(fronts, references, initial, strict=False)
        ]

    with contextlib.closing(batch):
        batch.start()
        references = _metric_references(study, part, problem, runs)
        pace = Pace(problem.host, _SECONDS_A_CHUNK)
        initial = [f[violation == 0] * signs for _, f, violation in zip(*batch.first, strict=True)]
        for column, generation in enumerate(study.recorded):
            _advance_to(generation, batch, pace, check_stop)
            fronts = batch.fronts()[:runs]
            for name, metric in study.metrics.items():
                task = functools.partial(measure, name)
                found = abandonable(task, check_stop) if callable(metric) else task()
                values[name].reshape(layout.batch_size, -1)[:runs, column] = found

    last = {name: values[name].reshape(layout.batch_size, -1)[:, -1] for name in study.metrics}
    feasible = [run for run, front in enumerate(fronts) if not front.violation]
    measured = {
        run: (fronts[run].f * signs, initial[run], {name: last[name][run] for name in last})
        for run in feasible[:1] + feasible[-1:]
    }
    first, final = (Points._make(a[:runs] for a in p) for p in (batch.first, batch.population()))
    witness = witness_of(study, part, problem, (first, final), measured)
    _keep_points(values, study.keep, fronts, signs)
    values["feasible"][:runs] = [front.violation == 0 for front in fronts]
    values["evaluations"][:runs] = batch.evaluations[:runs]
    values["failures"][:runs] = batch.failures[:runs]
    values["done"][:runs] = True
    error = batch.first_error and f"An evaluation failed, and was counted. {batch.first_error}"
    warnings = {"ties": batch.tie_warning(), "error": error}
    return Finished(
        number, values, {kind: text for kind, text in warnings.items() if text}, witness
    )


def unstarted_batch(
    study: Study, record: Record, number: int, device: Any = None
) -> tuple[BaseProblem, Batch]:
    """Batch `number`, and the problems of its runs."""
    layout, index = record.layout, record.layout.part_at(number)
    part, cells, seeds = study.grid.parts[index], layout.cells(number), study.grid.axes["seed"]
    problem, algorithm = study.grid.components(part, cells)
    return problem, Batch(
        problem,
        algorithm,
        [seeds.values[place] for place in cells["seed"]],
        horizon=study.generations,
        dtype=study.dtype,
        device=device,
        archive=study.archive(part),
        # A host function never sees the padding.
        evaluator=Evaluator(problem, layout.runs_in(number)) if problem.host else None,
        fused=record.fused[index],
        code=study.code(part),
    )


def _advance_to(generation: int, batch: Batch, pace: Pace, check_stop: Callable[[], None]) -> None:
    while batch.generation < generation:
        check_stop()
        length = min(pace.length(), generation - batch.generation)
        with pace.timing(length):
            batch.advance(length)


def _metric_references(study: Study, part: Part, problem: Any, runs: int) -> list[MetricReference]:
    """One for each run: a traced field of the problem can move its front."""
    if not jax.tree.leaves(innermost(problem)):
        return [study.metric_reference(part)] * runs
    return [study.metric_reference(part, one_run(problem, run)) for run in range(runs)]


def _keep_points(
    values: dict[str, np.ndarray], keep: list[str], fronts: list[Front], signs: np.ndarray
) -> None:
    for run, front in enumerate(fronts if keep else ()):
        rows = thin_evenly(front.f, values[keep[0]].shape[1])
        for name in keep:
            points = front.f[rows] * signs if name == "front" else front.x[rows]
            values[name][run, : len(points), : points.shape[1]] = points
