"""Runs that advance together on one device. `minimize` and `sweep` both drive a `Batch`."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import jax
import numpy as np

from jaxmoea.archives.base import Archive, ArchiveBatch, Fronts, Offspring, Points
from jaxmoea.archives.fronts import Front, first_front, fronts_of
from jaxmoea.compile.code_fingerprint import CodeFingerprint
from jaxmoea.compile.program import Program, StageRunner
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.population import Population
from jaxmoea.core.problem import BaseProblem
from jaxmoea.core.siblings import Siblings
from jaxmoea.driver.ask_tell_loop import AskTellLoop
from jaxmoea.driver.device_loop import DeviceLoop
from jaxmoea.driver.floats import computing, of_type
from jaxmoea.driver.stages import unstarted_runs
from jaxmoea.driver.start_warnings import start_warnings
from jaxmoea.evaluation.evaluator import Evaluator
from jaxmoea.machine.interrupts import uninterrupted
from jaxmoea.machine.memory import Footprint, bytes_of, check_fits, explaining_exhaustion
from jaxmoea.problems.wrappers.frames import one_run

T = TypeVar("T")
# One chunk of offspring is being filed while the next is written, and filing copies it.
CHUNKS_ALIVE = 2


def repeated(component: T, runs: int) -> T:
    """`component` with each traced value repeated along a new leading axis."""
    return jax.tree.map(lambda leaf: np.broadcast_to(leaf, (runs, *np.shape(leaf))), component)


class Batch:
    """Runs of one problem class and one algorithm class, with one set of static values.

    Args:
        problem, algorithm: Checked components whose leaves have a leading axis, one entry a run.
        seeds: One seed for each run.
        horizon: The planned number of generations.
        dtype: float32 or float64. Every method enters it, so any thread may drive a batch.
        device: Where to compute. Default: JAX's default device.
        initial: Points, `(count, n_var)`, that replace the first sampled ones of every run.
        archive: The archive that each run keeps, if any.
        evaluator: What calls a host problem. Given one, a JAX problem is called from the host too.
        fused: Whether the generations are one program, and not pieces.
        siblings: The problems with which this one shares the piece of its rounds.
        with_variables: Whether the fronts need their `x`. Archives work faster without.
        code: That of the components, for a caller that has it already.

    Attributes:
        generation: How many generations are complete.
        evaluations, failures: How many points each run has evaluated, and how many failed.
        first: The first points of each run, evaluated, once the batch is started.
    """

    def __init__(
        self,
        problem: BaseProblem,
        algorithm: Algorithm,
        seeds: Sequence[int] | np.ndarray,
        *,
        horizon: int,
        dtype: np.dtype,
        device: Any = None,
        initial: np.ndarray | None = None,
        archive: Archive | None = None,
        evaluator: Evaluator | None = None,
        fused: bool = False,
        siblings: Siblings | None = None,
        with_variables: bool = True,
        code: CodeFingerprint | None = None,
    ) -> None:
        self.generation = 0
        self.evaluations = self.failures = np.zeros(len(seeds), np.int64)
        self._dtype, self._archive, self._horizon = dtype, archive, horizon
        self._evaluator = evaluator or (
            Evaluator(problem, list(seeds), dtype) if problem.host else None
        )
        self._components = problem, algorithm
        self._archives: ArchiveBatch | None = None
        self._columns = problem.n_var if with_variables else 0
        initial = np.zeros((0, problem.n_var), dtype) if initial is None else initial.astype(dtype)
        code = code or CodeFingerprint(*one_run((problem, algorithm), 0), dtype)
        given = *of_type((problem, algorithm), dtype), unstarted_runs(seeds, horizon), initial
        with computing(dtype, device):
            self._runner = runner = StageRunner(len(seeds), dtype, device, code.key)
            self._engine: Any = (
                AskTellLoop(runner, *given, archive)
                if self._evaluator
                else DeviceLoop(runner, *given, archive, fused, with_variables, siblings)
            )

    def programs(self) -> list[Program]:
        """The programs that the runs need, traced and not compiled. Call it before `start`."""
        with self._computing():
            return list(self._programs())

    def footprint(self, host_memory: int | None = None, results: int = 0) -> Footprint:
        """Compile, and give the memory that the runs need. Call it before `start`.

        `results` is the size of what the caller makes of them on the host.

        Raises:
            OutOfMemory: If that is more than the device has, or the host, or `host_memory`.
        """
        with self._computing():
            # Each is under way on the idle cores while the next is traced.
            programs = [program.compile_ahead() for program in self._programs()]
            peak = max(program.peak_bytes() for program in programs)
        chunks = 0 if self._evaluator else CHUNKS_ALIVE * self._engine.chunk_bytes
        # The host gets the first population and the last.
        need = Footprint(bytes_of(programs[0].results) + chunks + results, peak + chunks)
        check_fits(need, len(self.evaluations), self._runner.device, host_memory)
        return need

    def start(self) -> None:
        """Compile, and evaluate the first points. A user's function waits for no compiling."""
        self.footprint()
        with self._computing():
            if self._evaluator is None:
                first = self._runner.to_host(self._engine.start())
            else:
                first = self._engine.tell(*self._evaluator(*self._engine.ask()))
            self._reach(0)
            self.first = Points(*first)
            if self._archive is not None:
                self._archives = self._archive.start(self._narrowed(self.first))

    def advance(self, generations: int) -> None:
        """Run more generations, and wait for them. How they are split never changes the result."""
        end = self.generation + generations
        with self._computing():
            if self._evaluator is None:
                self._advance_on_device(self._engine, end)
            else:
                self._advance_on_host(self._engine, self._evaluator, end)

    @property
    def first_error(self) -> str | None:
        """The traceback of the first call of a host problem that raised, in any run."""
        return self._evaluator.first_error if self._evaluator else None

    def first_warnings(self) -> dict[str, str]:
        """What the first points give reason to tell the user, by kind."""
        return start_warnings(*self._components, self.first)

    def population(self) -> Population:
        """The current members as NumPy arrays, minimised, with the runs on the leading axis."""
        return self._runner.to_host(self._members)

    def fronts(self) -> list[Fronts]:
        """The best points of each block of runs, from their archives if they have any."""
        x, *values = self._members
        f, violation = self._runner.to_host(values)
        x = self._runner.fetched(x) if self._columns else f[..., :0]
        return fronts_of(Points(x, f, violation), self._archives)

    def front(self) -> Front:
        """That of the first run."""
        return first_front(self.fronts())

    def unfinished_generation(self) -> list[Points]:
        """The rounds of a host problem that were told before an interrupt cut their generation."""
        return [] if self._evaluator is None else self._engine.told

    def close(self) -> None:
        """End a host problem's workers now. They also end when the batch is garbage."""
        if self._evaluator is not None:
            self._evaluator.close()

    @contextlib.contextmanager
    def _computing(self) -> Iterator[None]:
        with computing(self._dtype, self._runner.device), explaining_exhaustion(len(self.failures)):
            yield

    def _narrowed(self, points: Any) -> Any:
        return points._replace(x=points.x[..., : self._columns])

    def _programs(self) -> Iterator[Program]:
        starting = 2 if self._evaluator else 1
        return itertools.islice(self._engine.programs(), None if self._horizon else starting)

    def _advance_on_device(self, advancer: DeviceLoop, end: int) -> None:
        fetch: Any = None
        while self.generation < end:
            length = advancer.longest
            count = min(end - self.generation, length - self.generation % length)
            # JAX returns before the chunk is computed, so the host files the last one meanwhile.
            record = advancer.advance(count)
            if self._archives is not None:
                self._add_to_archives(fetch and fetch())
                fetch = advancer.handing_over(record, count, self._archives)
            self._reach(count)
        self._add_to_archives(fetch and fetch())

    def _advance_on_host(self, stepper: AskTellLoop, evaluate: Evaluator, end: int) -> None:
        while self.generation < end:
            told = evaluate(*stepper.ask())
            if not stepper.is_last_round:
                stepper.tell(*told)
                continue
            with uninterrupted():
                offspring: Any = stepper.tell(*told)
                self._reach(1)
                self._add_to_archives(offspring)

    def _add_to_archives(self, offspring: Offspring | None) -> None:
        if self._archives is not None and offspring is not None:
            self._archives.add(self._narrowed(offspring))

    def _reach(self, generations: int) -> None:
        """Wait for the runs, which are `generations` further on."""
        run, self._members = self._engine.run, jax.block_until_ready(self._engine.members)
        calls, failures = self._runner.to_host((run.evaluations, run.failures))
        if self._evaluator is not None:  # Only real calls count.
            padding = (0, len(self.failures) - len(self._evaluator.calls))
            calls = np.pad(self._evaluator.calls, padding)
            failures = np.pad(self._evaluator.failures, padding)
        self.evaluations = _unwrapped(self.evaluations, calls)
        self.failures = _unwrapped(self.failures, failures)
        self.generation += generations


def _unwrapped(total: np.ndarray, low_bits: Any) -> np.ndarray:
    return total + (np.asarray(low_bits).astype(np.int64) - total) % 2**32
