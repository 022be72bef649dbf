"""Handing over from an accelerator only the offspring that can still enter an archive.

It spares the host work and changes no result. A CPU gains nothing by it, as it is the host.
"""

import functools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.archives.base import Offspring
from jaxmoea.compile.stage import StageRunner
from jaxmoea.kernels.indexing import take
from jaxmoea.kernels.sorting import indices_of

# As many as a `Bounded` archive of the default size holds.
GUARDS = 1024
# The host copies only the parts that hold something.
_PARTS = 8
# Each point is compared with at most so many others of its chunk.
_MOST_RIVALS = 4096


def sifted(
    record: Offspring | list[Offspring], guards: Array, count: Array
) -> tuple[Array, list[Offspring]]:
    """The points of one run's first `count` generations that may enter, ahead of failed ones.

    Gives how many places they fill, and those places in parts. Each array begins with the groups
    and the places. A group is a generation for an archive that `needs_parents`, or else the chunk.
    """
    if isinstance(record, list):
        record = jax.tree.map(lambda *rows: jnp.stack(rows), *record)
    generations, size = record.violation.shape
    is_real = jnp.arange(generations, dtype=jnp.int32)[:, None] < count
    record = record._replace(violation=jnp.where(is_real, record.violation, jnp.inf))
    _, f, violation, flags = _regrouped(record, generations * size)
    is_feasible = violation == 0
    stays = ~_any_of(guards, f, strictly=False) & is_feasible
    if flags is None:
        rivals = jnp.where(is_feasible[:, None], f, jnp.nan)[:: -(-len(f) // _MOST_RIVALS)]
        stays &= ~_any_of(rivals, f, strictly=True)
        is_least = (violation == violation.min()) & jnp.isfinite(violation)
        stays |= is_least & ~is_feasible & jnp.isnan(guards[0, 0])
    else:
        stays &= flags

    shape = (1, len(f)) if flags is None else (generations, size)
    stays, flat = stays.reshape(shape), _regrouped(record, *shape)
    rows, counts = jax.vmap(lambda mask: indices_of(mask, shape[1]))(stays), stays.sum(1)
    ahead = jax.tree.map(lambda values: jax.vmap(take)(values, rows), flat)
    is_filled = jnp.arange(shape[1]) < counts[:, None]
    ahead = ahead._replace(violation=jnp.where(is_filled, ahead.violation, jnp.inf))
    width = -(-shape[1] // _PARTS)
    return counts.max(), [_sliced(ahead, at, at + width) for at in range(0, shape[1], width)]


def fetched(
    runner: StageRunner, filled: Array, parts: Sequence[Offspring], count: int
) -> Offspring:
    """What `sifted` gave, on the host, in the form of `count` generations."""
    used = max(-(-int(runner.fetched(filled).max()) // parts[0].violation.shape[-1]), 1)
    found = jax.tree.map(lambda *some: np.concatenate(some, 2), *runner.to_host(parts[:used]))
    if found.dominates_parent is not None:
        return jax.tree.map(lambda values: values[:, :count], found)

    def in_generations(values: np.ndarray) -> np.ndarray:
        size = -(-values.shape[2] // count)
        padding = [(0, 0), (0, count * size - values.shape[2]), *[(0, 0)] * (values.ndim - 3)]
        padded = np.pad(values[:, 0], padding, constant_values=np.inf)
        return padded.reshape(len(values), count, size, *values.shape[3:])

    return jax.tree.map(in_generations, found)


def _any_of(others: Array, f: Array, *, strictly: bool) -> Array:
    """Whether any of `others` dominates each point, or if not `strictly`, also equals it."""
    pairs = [(theirs, ours[:, None]) for theirs, ours in zip(others.T, f.T, strict=True)]
    beaten = functools.reduce(jnp.logical_and, [theirs <= ours for theirs, ours in pairs])
    if strictly:
        beaten &= functools.reduce(jnp.logical_or, [theirs < ours for theirs, ours in pairs])
    return beaten.any(1)


def _regrouped(record: Offspring, *shape: int) -> Offspring:
    return jax.tree.map(lambda values: values.reshape(*shape, *values.shape[2:]), record)


def _sliced(record: Offspring, start: int, stop: int) -> Offspring:
    return jax.tree.map(lambda values: values[:, start:stop], record)
