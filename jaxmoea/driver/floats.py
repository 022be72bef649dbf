"""Computing in a run's own float type, whatever JAX's setting is."""

import contextlib
from collections.abc import Iterator
from typing import Any, TypeVar

import jax
import numpy as np

from jaxmoea.kernels.lanes import shaped_for
from jaxmoea.machine.hardware import default_device

T = TypeVar("T")


@contextlib.contextmanager
def computing(dtype: np.dtype, device: Any = None) -> Iterator[None]:
    """Compute in `dtype` on `device`, or else on the user's default, in this thread alone."""
    device = device or default_device()
    # A device that is not JAX's default kind is the CPU of a machine with a GPU, or the reverse.
    is_default_kind = device.platform == jax.local_devices()[0].platform
    shape = contextlib.nullcontext() if is_default_kind else shaped_for(device.platform)
    with jax.enable_x64(dtype == np.float64), jax.default_device(device), shape:
        yield


def of_type(tree: T, dtype: np.dtype) -> T:
    """`tree` with NumPy leaves of `dtype`."""
    return jax.tree.map(lambda leaf: np.asarray(leaf, dtype), tree)
