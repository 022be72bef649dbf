"""Runs that advance together on one device. `minimize` and `sweep` both drive a `Batch`."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core import checks, loop, steps
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.population import Population
from jaxmoea.core.problem import BaseProblem
from jaxmoea.core.steps import Run
from jaxmoea.runs.compiling import over_runs
from jaxmoea.runs.fronts import Front, front_of

T = TypeVar("T")
MAX_SEED = 2**63 - 1


def resolved_dtype(dtype: Any, problem: BaseProblem) -> np.dtype:
    """The float type of a run: `dtype`, or else float64 for a host problem, or JAX's setting."""
    if dtype is None:
        return np.dtype(np.float64 if problem.host else jnp.result_type(float))
    name = getattr(dtype, "__name__", str(dtype))
    return np.dtype(checks.one_of("dtype", name, ("float32", "float64")))


def seed_words(seeds: Sequence[int] | np.ndarray) -> np.ndarray:
    """Each seed as the two words that `jax.random.key(seed)` holds."""
    whole = np.asarray(seeds, np.uint64)
    return np.stack([whole >> 32, whole & 0xFFFFFFFF], axis=-1).astype(np.uint32)


def repeated(component: T, runs: int) -> T:
    """`component` with each traced value repeated along a new leading axis."""
    return jax.tree.map(lambda leaf: np.broadcast_to(leaf, (runs, *np.shape(leaf))), component)


class Batch:
    """Started runs of one problem class and one algorithm class, with one set of static values.

    Args:
        problem, algorithm: Checked components whose leaves have a leading axis, one entry a run.
        seeds: One seed for each run.
        horizon: The planned number of generations.
        dtype: float32 or float64. Every method enters it, so any thread may drive a batch.
        device: Where to compute. Default: JAX's default device.
        initial: Points, `(count, n_var)`, that replace the first sampled ones of every run.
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
    ) -> None:
        self.generation = 0
        self._dtype, self._device = dtype, device
        if initial is None:
            initial = np.zeros((0, problem.n_var))
        with self._computing():
            components = jax.tree.map(lambda leaf: np.asarray(leaf, dtype), (problem, algorithm))
            problem, self._algorithm = jax.device_put(components)
            self._problem, self._run = over_runs(_start, shared=(3, 4))(
                problem,
                self._algorithm,
                seed_words(seeds),
                np.int32(horizon),
                initial.astype(dtype),
            )

    def advance(self, generations: int) -> None:
        """Run more generations, and wait for them. How they are split never changes the result."""
        with self._computing():
            run = over_runs(loop.advance, shared=(3,))(
                self._problem, self._algorithm, self._run, np.int32(generations)
            )
            self._run = jax.block_until_ready(run)
        self.generation += generations

    @property
    def evaluations(self) -> np.ndarray:
        """How many points each run has evaluated."""
        return np.asarray(self._run.evaluations, np.int64)

    @property
    def failures(self) -> np.ndarray:
        """How many evaluations have failed in each run."""
        return np.asarray(self._run.failures, np.int64)

    def population(self) -> Population:
        """The current members as NumPy arrays, minimised, with the runs on the leading axis."""
        with self._computing():
            return jax.device_get(over_runs(_members)(self._algorithm, self._run))

    def fronts(self) -> list[Front]:
        """The best points of each run."""
        return [front_of(*members) for members in zip(*self.population(), strict=True)]

    @contextlib.contextmanager
    def _computing(self) -> Iterator[None]:
        with jax.enable_x64(self._dtype == np.float64), jax.default_device(self._device):
            yield


def _start(
    problem: BaseProblem, algorithm: Algorithm, seed: Array, horizon: Array, initial: Array
) -> tuple[BaseProblem, Run]:
    problem = problem._prepared()
    x = jnp.concatenate([initial, steps.sample(problem, algorithm, seed)[len(initial) :]])
    return problem, loop.launch(problem, algorithm, seed, horizon, x)


def _members(algorithm: Algorithm, run: Run) -> Population:
    return algorithm.population(run.state)
