"""Runs of a problem that JAX evaluates: whole generations on the device."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from jaxmoea.archives.base import Archive, ArchiveBatch, Offspring
from jaxmoea.archives.non_dominated import THINNING_PERIOD
from jaxmoea.compile.program import Program, Stage, StageRunner
from jaxmoea.compile.shapes import points_per_generation
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.problem import BaseProblem
from jaxmoea.core.siblings import Siblings
from jaxmoea.core.steps import Run
from jaxmoea.driver import sieve, stages
from jaxmoea.kernels.lanes import on_cpu

# The offspring that the device hands over at a time: for a batch, but at least so much for a run,
# or the host's work on a run would grow with the batch.
CHUNK_BYTES, _CHUNK_BYTES_A_RUN = 32 * 2**20, 2**19
# The device counts in 32 bits. The host adds up the counts before they can wrap a second time.
_MOST_GENERATIONS_A_CALL = 4096
_GENERATION = Stage(stages.generation, shared=(3, 4))
_GENERATIONS = Stage(stages.generations, shared=(3, 4), fused=True)
_SIEVE = Stage(sieve.sifted, shared=(2,), fused=True)


def chunk_generations(runs: int, bytes_a_generation: int) -> int:
    """How many generations' offspring go to an archive at a time. It divides a thinning period."""
    fitting = max(CHUNK_BYTES // runs, _CHUNK_BYTES_A_RUN) // bytes_a_generation
    return min(2 ** int(math.log2(max(fitting, 1))), THINNING_PERIOD)


def offspring_bytes(
    problem: BaseProblem, points: int, dtype: np.dtype, with_variables: bool
) -> int:
    """The size of so many points of one run, as an archive gets them."""
    return points * (with_variables * problem.n_var + problem.n_obj + 1) * dtype.itemsize


class DeviceLoop:
    """Starts and advances the runs of a batch. The caller enters the float type.

    Args:
        problem, algorithm, run: As `StageRunner.to_device` takes them.
        fused: Whether the generations are one program, and not pieces that the host calls in turn.
        with_variables: Whether the archive gets the variables of the offspring.
        siblings: The problems with which this one shares its rounds, if not `fused`.

    Attributes:
        run, members: On the device, once started.
        longest: The most generations that one `advance` takes.
        chunk_bytes: The size of their offspring, if there is an archive.
    """

    def __init__(
        self,
        runner: StageRunner,
        problem: BaseProblem,
        algorithm: Algorithm,
        run: Run,
        initial: np.ndarray,
        archive: Archive | None,
        fused: bool,
        with_variables: bool,
        siblings: Siblings | None,
    ) -> None:
        self._siblings = siblings
        self._runner, self._fused, self._initial = runner, fused, initial
        # Nothing goes to the device before the start, so a dry run leaves it alone.
        given = jax.tree.map(runner.as_argument, (problem, algorithm, run))
        self._problem, self._algorithm, self.run = given
        self.members: Any = None
        # Where the generations are fused, the first population has no pieces to share with them.
        self._start = Stage(stages.start, shared=(3,), fast_compile=fused)
        self.longest, self._record, self.chunk_bytes = _MOST_GENERATIONS_A_CALL, None, 0
        self._sieves = archive is not None and not on_cpu()
        if archive is not None:
            points = points_per_generation(
                *jax.tree.map(lambda leaf: leaf[0], (problem, algorithm))
            )
            each = offspring_bytes(problem, points, initial.dtype, with_variables)
            self.longest = chunk_generations(len(run.seed), each)
            self.chunk_bytes = len(run.seed) * self.longest * each
            self._record = stages.RecordShape(
                generations=self.longest,
                with_parents=archive.needs_parents,
                with_variables=with_variables,
            )

    def programs(self) -> Iterator[Program]:
        """Those of the start, the generations and any sieve, each traced when asked for."""
        program = self._runner.program
        yield (
            start := program(self._start, self._problem, self._algorithm, self.run, self._initial)
        )
        problem, run, members, _ = start.results
        stage, last = (_GENERATIONS, np.int32(0)) if self._fused else (_GENERATION, self._siblings)
        yield (advance := program(stage, problem, self._algorithm, run, self._record, last))
        if self._sieves:
            record = advance.results[2] if self._fused else [advance.results[2]] * self.longest
            *runs, _, n_obj = members.f.shape
            guards = jax.ShapeDtypeStruct((*runs, sieve.GUARDS, n_obj), self._initial.dtype)
            yield program(_SIEVE, record, guards, np.int32(0))

    def start(self) -> Any:
        """Evaluate the first points, and give them."""
        given = self._problem, self._algorithm, self.run, self._siblings
        problem, self._algorithm, run, self._siblings = jax.device_put(given, self._runner.device)
        self._problem, self.run, self.members, first = self._runner(
            self._start, problem, self._algorithm, run, self._initial
        )
        return first

    def advance(self, count: int) -> Any:
        """Set off `count` generations, which may still be under way. Gives their record."""
        components = self._problem, self._algorithm
        if self._fused:
            self.run, self.members, record = self._runner(
                _GENERATIONS, *components, self.run, self._record, np.int32(count)
            )
            return record
        rows = []
        for _ in range(count):
            self.run, self.members, offspring = self._runner(
                _GENERATION, *components, self.run, self._record, self._siblings
            )
            rows.append(offspring)
        return rows

    def handing_over(
        self, record: Any, count: int, archives: ArchiveBatch
    ) -> Callable[[], Offspring]:
        """What fetches the offspring of `advance(count)` for `archives`, which have all before."""
        if not self._sieves:
            return functools.partial(self._fetched, record, count)
        record = record if self._fused else record + record[-1:] * (self.longest - count)
        guards = self._runner.as_argument(archives.guards(sieve.GUARDS))
        filled, parts = self._runner(_SIEVE, record, guards, np.int32(count))
        return functools.partial(sieve.fetched, self._runner, filled, parts, count)

    def _fetched(self, record: Any, count: int) -> Offspring:
        record = self._runner.to_host(record)
        if not self._fused:
            return jax.tree.map(lambda *rows: np.stack(rows, axis=1), *record)
        # A view would keep the whole record alive for as long as these rows wait in the archive.
        return (
            record if count == self.longest else jax.tree.map(lambda a: a[:, :count].copy(), record)
        )
