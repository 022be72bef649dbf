"""Runs of a problem that JAX evaluates: whole generations on the device."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxmoea.archives.base import Archive, Offspring
from jaxmoea.archives.non_dominated import THINNING_PERIOD
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.problem import BaseProblem
from jaxmoea.core.steps import Run
from jaxmoea.driver import stages
from jaxmoea.driver.programs import Program, Runner, Stage
from jaxmoea.driver.shapes import points_per_generation

# The offspring that the device hands over at a time. Two such chunks are alive at once.
CHUNK_BYTES = 32 * 2**20
# The device counts in 32 bits. The host adds up the counts before they can wrap a second time.
_MOST_GENERATIONS_A_CALL = 4096
_GENERATION = Stage(stages.generation, shared=(3,))
_GENERATIONS = Stage(stages.generations, shared=(3, 4), fused=True)


class Advancer:
    """Starts and advances the runs of a batch. The caller enters the float type.

    Args:
        problem, algorithm, run: As `Runner.to_device` takes them.
        fused: Whether the generations are one program, and not pieces that the host calls in turn.

    Attributes:
        run, members: On the device, once started.
        longest: The most generations that one `advance` takes.
    """

    def __init__(
        self,
        runner: Runner,
        problem: BaseProblem,
        algorithm: Algorithm,
        run: Run,
        initial: np.ndarray,
        archive: Archive | None,
        fused: bool,
    ) -> None:
        self._runner, self._fused, self._initial = runner, fused, initial
        self._problem, self._algorithm, self.run = runner.to_device((problem, algorithm, run))
        self.members: Any = None
        # Where the generations are fused, the first population has no pieces to share with them.
        self._start = Stage(stages.start, shared=(3,), fast_compile=fused)
        self.longest, self._record = _MOST_GENERATIONS_A_CALL, None
        if archive is not None:
            points = points_per_generation(
                *jax.tree.map(lambda leaf: leaf[0], (problem, algorithm))
            )
            values = len(run.seed) * points * (problem.n_var + problem.n_obj + 1)
            self.longest = min(max(CHUNK_BYTES // (values * initial.itemsize), 1), THINNING_PERIOD)
            self._record = stages.RecordShape(
                generations=self.longest, with_parents=archive.needs_parents
            )

    def programs(self) -> Iterator[Program]:
        """The program of the start and then that of the generations, each traced when asked for."""
        start = self._runner.program(
            self._start, self._problem, self._algorithm, self.run, self._initial
        )
        yield start
        problem, run, _, _ = start.results
        stage, *count = (_GENERATIONS, np.int32(0)) if self._fused else (_GENERATION,)
        yield self._runner.program(stage, problem, self._algorithm, run, self._record, *count)

    def start(self) -> Any:
        """Evaluate the first points, and give them."""
        self._problem, self.run, self.members, first = self._runner(
            self._start, self._problem, self._algorithm, self.run, self._initial
        )
        return first

    def advance(self, count: int) -> Any:
        """Set off `count` generations, which may still be under way. Gives their `offspring`."""
        components = self._problem, self._algorithm
        if self._fused:
            self.run, self.members, record = self._runner(
                _GENERATIONS, *components, self.run, self._record, np.int32(count)
            )
            return record
        rows = []
        for _ in range(count):
            self.run, self.members, offspring = self._runner(
                _GENERATION, *components, self.run, self._record
            )
            rows.append(offspring)
        return rows

    def offspring(self, record: Any, count: int) -> Offspring:
        """What `advance(count)` gave, on the host, for a batch with an archive."""
        record = self._runner.to_host(record)
        if self._fused:
            return jax.tree.map(lambda rows: rows[:, :count], record)
        return jax.tree.map(lambda *rows: np.stack(rows, axis=1), *record)
