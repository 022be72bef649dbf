"""The slopes at some points: from JAX where its gradients prove right, and else from pairs."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea.core.algorithm import Gradients
from jaxmoea.core.population import Population

# Gradients are trusted while they tell the better point of so many pairs. Chance would give half.
_TRUSTED = 0.72
# That share is taken over about so many pairs.
_PAIRS_REMEMBERED = 48
# A slope is cut to so many medians, as one chaotic episode would otherwise decide a step.
_LONGEST_GRADIENT, _LONGEST_ESTIMATE = 2, 4


class Trust(NamedTuple):
    """For each objective and the violation, fading counts of pairs that differed.

    A gradient may be 0 where it was stopped, or follow ripples and chaos that say nothing of the
    trend. Either way it fails to tell which point of a pair is better.
    """

    right: Array
    pairs: Array

    @classmethod
    def first(cls, n_obj: int) -> "Trust":
        return cls(jnp.zeros(n_obj + 1), jnp.zeros(n_obj + 1))

    @property
    def holds(self) -> Array:
        return self.right >= _TRUSTED * self.pairs


def slopes_at(
    points: Population, gradients: Gradients | None, ranges: Array, is_paired: Array, trust: Trust
) -> tuple[Array, Trust]:
    """Those of the objectives and the violation, `(points, n_obj + 1, n_var)`, over each range.

    If `is_paired`, each two rows lie on both sides of one point. They then test the gradients, and
    give the estimate of evolution strategies (Salimans et al. 2017).
    """
    values = jnp.column_stack(points[1:])
    works = jnp.isfinite(values)
    exact = jnp.zeros((*values.shape, len(ranges)))
    if gradients is not None:
        found = jnp.concatenate([gradients.f, gradients.g], 1) * ranges
        exact = exact.at[:, : found.shape[1]].set(jnp.where(jnp.isfinite(found), found, 0))
    offsets = (points.x[::2] - points.x[1::2]) / jnp.where(ranges > 0, ranges, 1)
    counts = is_paired & works[::2] & works[1::2]
    rises = jnp.where(counts, values[::2] - values[1::2], 0)

    predicted = ((exact[::2] + exact[1::2]) * offsets[:, None]).sum(2)
    kept = jnp.where(is_paired, max(1 - len(rises) / _PAIRS_REMEMBERED, 0.5), 1)
    right, pairs = (rises * jnp.sign(predicted) > 0).sum(0), (rises != 0).sum(0)
    trust = Trust(kept * trust.right + right, kept * trust.pairs + pairs)

    offsets /= (offsets**2).mean(1, keepdims=True).clip(1e-30)
    estimates = jnp.repeat(rises[..., None] * offsets[:, None], 2, 0)
    slopes = jnp.where(trust.holds[:, None], exact, estimates) * works[..., None]
    return _cut(slopes, jnp.where(trust.holds, _LONGEST_GRADIENT, _LONGEST_ESTIMATE)), trust


def lengths_of(slopes: Array) -> Array:
    """Along the last axis, without the overflow of a steep slope's square."""
    largest = abs(slopes).max(-1).clip(1e-30)
    return largest * jnp.sqrt(((slopes / largest[..., None]) ** 2).sum(-1))


def _cut(slopes: Array, medians: Array) -> Array:
    lengths = lengths_of(slopes)
    limit = medians * jnp.nanmedian(jnp.where(lengths > 0, lengths, jnp.nan), 0)
    return jnp.nan_to_num(slopes * jnp.where(lengths > limit, limit / lengths, 1)[..., None])
