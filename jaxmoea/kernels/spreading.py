"""Spreading the points of an evaluation over several devices."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

T = TypeVar("T")
# JAX's caches of traces tell its values apart.
_MESH = jax.make_user_context(None)


def mesh_of(devices: Sequence[Any]) -> Mesh:
    return Mesh(np.array(devices), ("points",))


def spreading_over(mesh: Mesh | None) -> AbstractContextManager[Any]:
    """In this block and thread `spread` takes effect."""
    return nullcontext() if mesh is None else _MESH(mesh)


def spread(arrays: T) -> T:
    """`arrays`, whose first axis counts points, with a share of these on each device."""
    if _MESH.value is None:
        return arrays
    by_points = NamedSharding(_MESH.value, PartitionSpec("points"))
    return jax.lax.with_sharding_constraint(arrays, by_points)
