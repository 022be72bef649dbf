"""Runs that advance together on one device. `minimize` and `sweep` both drive a `Batch`."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.archives import Bounded
from jaxmoea.archives.base import Archive, ArchiveBatch, Offspring, Points
from jaxmoea.archives.non_dominated import THINNING_PERIOD
from jaxmoea.core import checks
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.population import Population
from jaxmoea.core.problem import BaseProblem
from jaxmoea.core.steps import Run
from jaxmoea.driver import programs
from jaxmoea.driver.compiling import over_runs
from jaxmoea.driver.fronts import Front, fronts_of
from jaxmoea.driver.hosting import Evaluator
from jaxmoea.driver.interrupts import uninterrupted
from jaxmoea.driver.stepping import Stepper

T = TypeVar("T")
MAX_SEED = 2**63 - 1
# The device counts in 32 bits. The host adds up the counts before they can wrap a second time.
_MOST_GENERATIONS_A_CALL = 4096
# The offspring that the device hands over at a time. Two such chunks are alive at once.
CHUNK_BYTES = 32 * 2**20


def resolved_dtype(dtype: Any, problem: BaseProblem) -> np.dtype:
    """The float type of a run: `dtype`, or else float64 for a host problem, or JAX's setting."""
    if dtype is None:
        return np.dtype(np.float64 if problem.host else jnp.result_type(float))
    name = getattr(dtype, "__name__", str(dtype))
    return np.dtype(checks.one_of("dtype", name, ("float32", "float64")))


def resolved_archive(archive: Any, algorithm: Algorithm) -> Archive | None:
    """The archive of a run: `archive`, or the algorithm's default for None, or none for False."""
    if archive is None:
        return None if algorithm.archive_size is None else Bounded(size=algorithm.archive_size)
    if archive is False:
        return None
    if not isinstance(archive, Archive):
        raise TypeError(
            f"archive={archive!r} is no archive. Give archives.Bounded(size=200), "
            "archives.Unbounded(), archives.Similarity(size=200, radius=0.01), or False for none."
        )
    return archive


def seed_words(seeds: Sequence[int] | np.ndarray) -> np.ndarray:
    """Each seed as the two words that `jax.random.key(seed)` holds."""
    whole = np.asarray(seeds, np.uint64)
    return np.stack([whole >> 32, whole & 0xFFFFFFFF], axis=-1).astype(np.uint32)


def repeated(component: T, runs: int) -> T:
    """`component` with each traced value repeated along a new leading axis."""
    return jax.tree.map(lambda leaf: np.broadcast_to(leaf, (runs, *np.shape(leaf))), component)


@contextlib.contextmanager
def computing(dtype: np.dtype, device: Any = None) -> Iterator[None]:
    """Compute in `dtype` on `device`, in this thread alone."""
    with jax.enable_x64(dtype == np.float64), jax.default_device(device):
        yield


def placed(tree: T, dtype: np.dtype) -> T:
    """`tree` on the current device, with leaves of `dtype`."""
    return jax.device_put(jax.tree.map(lambda leaf: np.asarray(leaf, dtype), tree))


class Batch:
    """Started runs of one problem class and one algorithm class, with one set of static values.

    Args:
        problem, algorithm: Checked components whose leaves have a leading axis, one entry a run.
        seeds: One seed for each run.
        horizon: The planned number of generations.
        dtype: float32 or float64. Every method enters it, so any thread may drive a batch.
        device: Where to compute. Default: JAX's default device.
        initial: Points, `(count, n_var)`, that replace the first sampled ones of every run.
        archive: The archive that each run keeps, if any.
        evaluator: What calls a host problem, for a caller that wants to close or inspect it.

    Attributes:
        generation: How many generations are complete.
        evaluations, failures: How many points each run has evaluated, and how many failed.
        first: The first points of each run, evaluated.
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
    ) -> None:
        self.generation = 0
        self.evaluations = self.failures = np.zeros(len(seeds), np.int64)
        self._dtype, self._device = dtype, device
        self._evaluator = (evaluator or Evaluator(problem, len(seeds))) if problem.host else None
        initial = np.zeros((0, problem.n_var), dtype) if initial is None else initial.astype(dtype)
        with computing(dtype, device):
            self._problem, self._algorithm = placed((problem, algorithm), dtype)
            given = self._problem, self._algorithm, seed_words(seeds), np.int32(horizon), initial
            if self._evaluator is not None:
                self._stepper = Stepper(*given)
                x, inner = self._stepper.ask()
                first: Any = self._stepper.tell(x, *self._evaluator(x, inner))
                run, members = self._stepper.run, self._stepper.members
            else:
                start = over_runs(programs.start, (3, 4), fast_compile=True)
                self._problem, run, members, first = start(*given)
                if archive is not None:
                    self._record_shape = _record_shape(
                        problem, algorithm, len(seeds), dtype, archive
                    )
            self._reach(run, members, 0)
        self.first = Points(*map(np.asarray, first))
        self._archives: ArchiveBatch | None = archive.start(self.first) if archive else None

    def advance(self, generations: int) -> None:
        """Run more generations, and wait for them. How they are split never changes the result."""
        end = self.generation + generations
        with computing(self._dtype, self._device):
            if self._evaluator is not None:
                self._advance_on_host(self._evaluator, end)
            elif self._archives is not None:
                self._advance_with_archive(self._archives, end)
            else:
                while self.generation < end:
                    count = min(end - self.generation, _MOST_GENERATIONS_A_CALL)
                    run, members = self._call(programs.advance, count)
                    self._reach(run, members, count)

    @property
    def first_error(self) -> str | None:
        """The traceback of the first call of a host problem that raised, in any run."""
        return self._evaluator.first_error if self._evaluator else None

    def tie_warning(self) -> str | None:
        """What to tell the user if float32 cannot tell the first points of some run apart."""
        x, f, violation = self.first
        tied = (f == f[:, :1]).all((1, 2)) & (violation == violation[:, :1]).all(1)
        tied &= np.isfinite(f).all((1, 2)) & (x != x[:, :1]).any((1, 2))
        if f.dtype != np.float32 or not tied.any():
            return None
        return (
            f"The whole first population has the same objectives in float32, "
            f"{f[tied][0, 0].tolist()}, so the search has nothing to follow. "
            'Pass dtype="float64".'
        )

    def population(self) -> Population:
        """The current members as NumPy arrays, minimised, with the runs on the leading axis."""
        return jax.device_get(self._members)

    def fronts(self) -> list[Front]:
        """The best points of each run, from its archive if it has one."""
        return fronts_of(Points(*map(np.asarray, self._members)), self._archives)

    def unfinished_generation(self) -> list[Offspring]:
        """The rounds of a host problem that were told before an interrupt cut their generation."""
        return [] if self._evaluator is None else self._stepper.told

    def close(self) -> None:
        """End a host problem's workers now. They also end when the batch is garbage."""
        if self._evaluator is not None:
            self._evaluator.close()

    def _advance_with_archive(self, archives: ArchiveBatch, end: int) -> None:
        waiting = None
        while self.generation < end:
            length = self._record_shape.generations
            count = min(end - self.generation, length - self.generation % length)
            # JAX returns before the chunk is computed, so the host files the last one meanwhile.
            run, members, record = self._call(
                programs.advance_and_record, count, self._record_shape
            )
            if waiting is not None:
                archives.add(waiting)
            self._reach(run, members, count)
            waiting = jax.tree.map(lambda rows, count=count: np.asarray(rows)[:, :count], record)
        if waiting is not None:
            archives.add(waiting)

    def _advance_on_host(self, evaluate: Evaluator, end: int) -> None:
        while self.generation < end:
            x, inner = self._stepper.ask()
            f, g = evaluate(x, inner)
            with uninterrupted():
                offspring = self._stepper.tell(x, f, g)
                if isinstance(offspring, Offspring):
                    self._reach(self._stepper.run, self._stepper.members, 1)
                    if self._archives is not None:
                        self._archives.add(offspring)

    def _call(self, program: Any, generations: int, *more: Any) -> Any:
        compiled = over_runs(program, tuple(range(3, 4 + len(more))))
        return compiled(self._problem, self._algorithm, self._run, np.int32(generations), *more)

    def _reach(self, run: Run, members: Population, generations: int) -> None:
        """Wait for `run`, which is `generations` further on, and make it the current one."""
        self.evaluations = _unwrapped(self.evaluations, run.evaluations)
        self.failures = _unwrapped(self.failures, run.failures)
        self._run, self._members = run, members
        self.generation += generations


def _unwrapped(total: np.ndarray, low_bits: Any) -> np.ndarray:
    return total + (np.asarray(low_bits).astype(np.int64) - total) % 2**32


def _record_shape(
    problem: BaseProblem, algorithm: Algorithm, runs: int, dtype: np.dtype, archive: Archive
) -> programs.RecordShape:
    one_run = jax.tree.map(lambda leaf: np.asarray(leaf, dtype)[0], (problem, algorithm))
    points = programs.points_per_generation(*one_run)
    size = runs * points * (problem.n_var + problem.n_obj + 1) * np.dtype(dtype).itemsize
    generations = min(max(CHUNK_BYTES // size, 1), THINNING_PERIOD)
    return programs.RecordShape(
        generations=generations, points=points, with_parents=archive.needs_parents
    )
