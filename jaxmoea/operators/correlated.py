"""Schwefel's correlated mutation: a step turned in every coordinate plane."""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea.kernels import draws
from jaxmoea.kernels.indexing import take
from jaxmoea.kernels.lanes import materialize, on_cpu
from jaxmoea.kernels.trig import cos_pi, sin_pi


class StoredAngles(NamedTuple):
    """The angles of the offspring and then of their parents, a row each, as multiples of pi."""

    offspring: Array
    parents: Array

    def rotated(self, steps: Array) -> Array:
        """Each offspring's step, turned by its angles."""
        return rotate_rows(steps, self.offspring)

    def take(self, rows: Array) -> Array:
        return take(jnp.concatenate([self.offspring, self.parents]), rows)


class RedrawnAngles(NamedTuple):
    """`StoredAngles` that draws an offspring's angle again at each use.

    Storing them all would be most of a GPU's memory and traffic, where drawing costs it little.
    """

    key_data: Array
    parents: Array
    mothers: Array
    deviation: Array

    def rotated(self, steps: Array) -> Array:
        count, planes = len(steps), self.parents.shape[1]

        def cos_and_sin(plane: Array) -> tuple[Array, Array]:
            angles = self._at(jnp.arange(count), jnp.minimum(plane, planes - 1)[:, None])
            angles = jnp.where(plane[:, None] < planes, angles, 0)
            return cos_pi(angles), sin_pi(angles)

        return _rotated(steps, cos_and_sin)

    def take(self, rows: Array) -> Array:
        count, planes = len(self.mothers), jnp.arange(self.parents.shape[1])
        own = self._at(jnp.minimum(rows, count - 1)[:, None], planes)
        return jnp.where(
            rows[:, None] < count, own, take(self.parents, jnp.maximum(rows - count, 0))
        )

    def _at(self, rows: Array, planes: Array) -> Array:
        width = self.parents.shape[1]
        inherited = take(self.parents.ravel(), take(self.mothers, rows) * width + planes)
        noise = draws.normal(draws.words_at(self.key_data, rows * width + planes))
        return _wrapped(inherited + self.deviation * noise)


def mutated_angles(
    key: Array, parents: Array, mothers: Array, deviation: Array | float
) -> StoredAngles | RedrawnAngles:
    """The rows `mothers` of the angles `parents`, each with normal noise."""
    if not parents.shape[1]:
        return StoredAngles(jnp.zeros((len(mothers), 0)), parents)
    if not on_cpu():
        return RedrawnAngles(jax.random.key_data(key), parents, mothers, jnp.asarray(deviation))
    noise = draws.normals(key, len(mothers), parents.shape[1])
    return StoredAngles(_wrapped(take(parents, mothers) + deviation * noise), parents)


def rotate_rows(steps: Array, half_turns: Array) -> Array:
    """Turn each row of `steps` by its own angles, one for each plane i < j in lexicographic order.

    The angles are multiples of pi, `(rows, n_var (n_var - 1) / 2)`.
    """
    if not half_turns.shape[1]:
        return steps
    angles = materialize(jnp.pad(materialize(half_turns.T), ((0, 1), (0, 0))))
    cos, sin = materialize((cos_pi(angles), sin_pi(angles)))
    return _rotated(steps, lambda plane: (take(cos, plane), take(sin, plane)))


def _rotated(steps: Array, cos_and_sin: Callable[[Array], tuple[Array, Array]]) -> Array:
    """`cos_and_sin` gives a row for each of some planes. The one past the last does not turn."""

    def turn(columns: Array, layer: Any) -> tuple[Array, None]:
        partner, plane, sign = layer
        cos, sin = cos_and_sin(plane)
        return cos * columns + sign[:, None] * sin * take(columns, partner), None

    partner, plane, sign = _layers(steps.shape[1])
    return lax.scan(turn, steps.T, (partner, plane, sign.astype(steps.dtype)))[0].T


def _wrapped(half_turns: Array) -> Array:
    return half_turns - 2 * jnp.round(half_turns / 2)


@functools.cache
def _layers(n_var: int) -> tuple[np.ndarray, ...]:
    """Planes with the same i + j share no axis, so 2 n_var - 3 layers give the same product."""
    planes = list(itertools.combinations(range(n_var), 2))
    shape = 2 * n_var - 3, n_var
    partner, sign = np.zeros(shape, np.int32), np.zeros(shape)
    plane = np.full(shape, len(planes), np.int32)
    for number, (i, j) in enumerate(planes):
        place = i + j - 1, [i, j]
        partner[place], plane[place], sign[place] = (j, i), number, (-1, 1)
    return partner, plane, sign
