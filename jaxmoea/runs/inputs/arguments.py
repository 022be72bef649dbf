"""The arguments that runs and studies share: the seed, the float type and the archive."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.archives import Bounded
from jaxmoea.archives.base import Archive
from jaxmoea.compile.shapes import blank_run
from jaxmoea.core import checks
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.component import as_arrays, repeated
from jaxmoea.core.loop import check_pair
from jaxmoea.core.messages import size_text
from jaxmoea.core.precision import check_precision
from jaxmoea.core.problem import BaseProblem
from jaxmoea.driver.batch import BatchSpec
from jaxmoea.machine import hardware
from jaxmoea.machine.memory import bytes_of
from jaxmoea.runs.inputs.points import starting_points

MAX_SEED = 2**63 - 1
# Below this many variables and members no state reaches a gigabyte, and tracing is not worth it.
_SURELY_FITS = 2000
# Parents, offspring, and both together.
_LEAST_COPIES = 4


def checked_run(
    problem: BaseProblem, algorithm: Algorithm, seed: Any, initial: Any, archive: Any, dtype: Any
) -> BatchSpec:
    """The run for these arguments of `minimize` or `Optimizer`. Its horizon is still to come."""
    check_pair(problem, algorithm)
    seed, dtype = checks.whole_number("seed", seed, 0, MAX_SEED), resolved_dtype(dtype, problem)
    _check_run_fits(problem, algorithm, dtype)
    check_precision(problem, dtype)
    archive = resolved_archive(archive, algorithm)
    points = starting_points(initial, problem, algorithm.initial_size)
    return BatchSpec(*repeated((problem, algorithm), 1), [seed], 0, dtype, archive, points)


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


def _check_run_fits(problem: BaseProblem, algorithm: Algorithm, dtype: np.dtype) -> None:
    """Raise, with nothing compiled, if even a low estimate for one run is past the memory."""
    if max(problem.n_var, algorithm.initial_size) <= _SURELY_FITS:
        return
    limit = hardware.device_limit(hardware.default_device()) or hardware.memory_limit()
    need = _LEAST_COPIES * algorithm.initial_size * problem.n_var * dtype.itemsize
    if need <= limit:
        with jax.enable_x64(dtype == np.float64):
            need = _LEAST_COPIES * bytes_of(blank_run(*as_arrays((problem, algorithm))).state)
    if need > limit:
        raise ValueError(
            f"{type(algorithm).__name__} with {algorithm.initial_size:,} members and "
            f"{problem.n_var:,} variables needs at least {size_text(need)} of memory, and the "
            f"limit here is {size_text(limit)}. Use fewer of either."
        )
