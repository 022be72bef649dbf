"""How much memory there is, and whether one run fits it."""

from pathlib import Path

import jax
import numpy as np

from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.component import as_arrays
from jaxmoea.core.problem import BaseProblem
from jaxmoea.driver.shapes import blank_run

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# Below this many variables and members no state reaches a gigabyte, and tracing is not worth it.
_SURELY_FITS = 2000
# Parents, offspring, and both together.
_LEAST_COPIES = 4


def check_run_fits(problem: BaseProblem, algorithm: Algorithm, dtype: np.dtype) -> None:
    """Raise if even a low estimate for one run is past the memory of this machine."""
    if max(problem.n_var, algorithm.initial_size) <= _SURELY_FITS:
        return
    need = _LEAST_COPIES * algorithm.initial_size * problem.n_var * dtype.itemsize
    if need <= memory_limit():
        with jax.enable_x64(dtype == np.float64):
            need = _LEAST_COPIES * bytes_of(blank_run(*as_arrays((problem, algorithm))).state)
    if need > memory_limit():
        raise ValueError(
            f"{type(algorithm).__name__} with {algorithm.initial_size:,} members and "
            f"{problem.n_var:,} variables needs at least {size_text(need)} of memory, and the "
            f"limit here is {size_text(memory_limit())}. Use fewer of either."
        )


def memory_limit() -> int:
    """The bytes of memory that this machine, or this container, has."""
    import psutil

    texts = [Path(path).read_text().strip() for path in _CGROUP_LIMITS if Path(path).exists()]
    if hasattr(psutil, "RLIMIT_AS"):  # What `ulimit -v` sets; -1 for none.
        texts.append(str(psutil.Process().rlimit(psutil.RLIMIT_AS)[0]))
    return min([psutil.virtual_memory().total, *(int(text) for text in texts if text.isdigit())])


def size_text(size: float) -> str:
    """ "1.5 GB" for 1.5e9 bytes."""
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"


def bytes_of(state: object) -> int:
    """The size of a tree of arrays, or of their shapes and types."""
    return sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(state))
