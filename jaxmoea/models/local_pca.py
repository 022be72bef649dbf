"""Local principal component analysis (Kambhatla and Leen 1997), as RM-MEDA uses it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from numpy.typing import ArrayLike

from jaxmoea.core.checks import whole_number
from jaxmoea.kernels.indexing import take
from jaxmoea.kernels.lanes import materialize
from jaxmoea.kernels.linear import times
from jaxmoea.models._principal import first_axes, principal_axes, standardised

# Each step goes on from the axes of the last, so a few are enough.
_POWER_STEPS = 2


class LocalPCA(NamedTuple):
    """Flat boxes, one for each cluster of the data, with isotropic noise around each.

    Attributes:
        means: Each cluster's mean, `(clusters, n_var)`.
        axes: Its principal axes, `(clusters, dimensions, n_var)`.
        low, high: How far its points reach along each axis, `(clusters, dimensions)`.
        noise: Their standard deviation in the other directions, `(clusters,)`.
        sizes: How many points it has, `(clusters,)`.
    """

    means: Array
    axes: Array
    low: Array
    high: Array
    noise: Array
    sizes: Array

    @classmethod
    def fit(
        cls, key: Array, points: ArrayLike, dimensions: int, clusters: int = 5, steps: int = 15
    ) -> "LocalPCA":
        """Cluster the rows of `points` around randomly chosen ones.

        Each of the `steps` gives every point to the nearest flat, and fits the flats again.
        """
        data, mean, scale = standardised(points, dimensions)
        size, n_var = data.shape
        clusters = whole_number("clusters", clusters, low=1, high=size)
        start = first_axes(dimensions, n_var)

        def refit(members: Array, centre: Array, axes: Array) -> tuple[Array, Array]:
            count = members.sum(dtype=data.dtype)
            total = times(members.astype(data.dtype), data)
            centre = materialize(jnp.where(count > 0, total / jnp.maximum(count, 1), centre))
            axes = jnp.where(axes.any(1, keepdims=True), axes, start)
            centred = materialize(jnp.where(members[:, None], data - centre, 0))
            return centre, principal_axes(centred, axes, _POWER_STEPS)

        def step(_: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            _, centres, axes = state
            _, misfit = jax.vmap(_projected, (None, 0, 0))(data, centres, axes)
            members = materialize(misfit.argmin(0) == jnp.arange(clusters)[:, None])
            return members, *jax.vmap(refit)(members, centres, axes)

        # One point from each of `clusters` equal runs of rows, so that none is chosen twice.
        stride = size // clusters
        seeds = jax.random.randint(key, (clusters,), 0, stride) + stride * jnp.arange(clusters)
        no_axes = jnp.zeros((clusters, dimensions, n_var))
        state = (jnp.zeros((clusters, size), bool), take(data, seeds), no_axes)
        members, centres, axes = lax.fori_loop(0, whole_number("steps", steps, low=1), step, state)

        along, misfit = jax.vmap(_projected, (None, 0, 0))(data, centres, axes)
        along, sizes = jnp.where(members[:, None], along, 0) * scale, members.sum(1)
        freedom = jnp.maximum(sizes - 1, 1) * max(n_var - dimensions, 1)
        noise = jnp.sqrt(jnp.where(members, misfit, 0).sum(1) / freedom.astype(data.dtype)) * scale
        return cls(mean + centres * scale, axes, along.min(2), along.max(2), noise, sizes)

    def sample(self, key: Array, count: int, extension: Array | float = 0.0) -> Array:
        """`count` points, even over all boxes. Each side grows by `extension` at each end."""
        cluster_key, latent_key, noise_key = jax.random.split(key, 3)
        _, dimensions, n_var = self.axes.shape
        log_volumes = jnp.log(self.high - self.low).sum(1)
        by_size = jnp.log(self.sizes.astype(log_volumes.dtype))
        log_chances = jnp.where(jnp.isfinite(log_volumes).any(), log_volumes, by_size)
        cluster = materialize(jax.random.categorical(cluster_key, log_chances, shape=(count,)))
        mean, axes, low, high, deviation, _ = (take(values, cluster) for values in self)

        share = jax.random.uniform(latent_key, (count, dimensions))
        latent = materialize(low + (share * (1 + 2 * extension) - extension) * (high - low))
        noise = materialize(jax.random.normal(noise_key, (count * n_var,))).reshape(count, n_var)
        return mean + (latent[:, :, None] * axes).sum(1) + deviation[:, None] * noise


def _projected(data: Array, centre: Array, axes: Array) -> tuple[Array, Array]:
    """Each point's coordinates on a flat, `(dimensions, points)`, and its squared distance."""
    offsets = materialize(data.T - centre[:, None])
    along = times(axes, offsets)
    return along, jnp.maximum((offsets * offsets).sum(0) - (along * along).sum(0), 0)
