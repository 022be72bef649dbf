"""The arguments that runs and studies share: the seed, the float type and the archive."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxmoea.archives import Bounded
from jaxmoea.archives.base import Archive
from jaxmoea.core import checks
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.problem import BaseProblem

MAX_SEED = 2**63 - 1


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
