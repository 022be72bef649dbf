"""The place on the front that each anchor aims at, and the weights that lead it there."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.population import Population, has_objectives
from jaxmoea.weighting.directions import reference_directions

# Scores are smoothed over a share of the front between these: under noise, over so many scatters.
_LEAST_SMOOTHING, _MOST_SMOOTHING, _SCATTERS = 0.08, 0.6, 6.0
# How far a new value replaces the known one: with noise, and without.
_NOISY_RATE, _QUIET_RATE = 0.2, 0.7
# Another point is clearly better if it leads by this share of the front, and half a scatter.
_CLEAR_LEAD = 0.02
# The anchors around a goal cover this share of the front's width.
_NEAR_GOAL = 0.25


def places(count: int, n_obj: int) -> np.ndarray:
    """Even points of the unit simplex, with the objectives scaled to the front."""
    # A copy, as JAX remembers in which float type it first saw an array.
    return reference_directions(count, n_obj).copy() if n_obj > 1 else np.ones((count, 1))


def _onto_simplex(rows: Array) -> Array:
    """The nearest point of the unit simplex to each."""
    sums = jnp.sort(rows, descending=True).cumsum(-1)
    shift = ((sums - 1) / jnp.arange(1.0, rows.shape[-1] + 1)).max(-1, keepdims=True)
    return (rows - shift).clip(0)


class Aims(NamedTuple):
    """Smooth Tchebycheff scores (Lin et al. 2024), which reach concave parts of a front too.

    Attributes:
        f: The running mean of the objectives at each anchor. All are 0 until one is seen.
        scatter: How far a new value lies from that mean, by noise or by progress.
    """

    f: Array
    scatter: Array
    smoothing: Array
    goal: Array | None = None

    @classmethod
    def first(cls, points: Population, count: int, goal: Array | None) -> tuple["Aims", Array]:
        """Also gives the row of `points` from which each anchor starts."""
        is_least = points.violation == points.violation.min()
        counts = is_least & has_objectives(points)
        f = jnp.where(counts[:, None], points.f, 0)
        mean = f.sum(0) / counts.sum().clip(1)
        scatter = (counts[:, None] * abs(f - mean)).sum(0) / counts.sum().clip(1)
        aims = cls(jnp.tile(mean, (count, 1)), scatter, jnp.ones(()), goal)
        scores = aims.scores(f)
        rows = jnp.where(counts, scores, jnp.inf).argmin(1)
        rows = jnp.where(counts.any(), rows, is_least.argmax())
        return aims._replace(f=f[rows]), rows

    def after(self, f: Array, is_seen: Array, is_noisy: bool) -> "Aims":
        known = jnp.where(self.is_blank & is_seen.any(), f[is_seen.argmax()], self.f)
        gap = jnp.where(is_seen[:, None], f - known, 0)
        scatter = 0.9 * self.scatter + 0.1 * abs(gap).sum(0) / is_seen.sum().clip(1)
        blur = is_noisy * _SCATTERS * (self.scatter / self._span).mean()
        f = known + (_NOISY_RATE if is_noisy else _QUIET_RATE) * gap
        return Aims(f, scatter, blur.clip(_LEAST_SMOOTHING, _MOST_SMOOTHING), self.goal)

    def scores(self, f: Array) -> Array:
        """That of each row of `f` for each anchor, `(anchors, rows)`. Less is better."""
        return self.smoothing * jax.nn.logsumexp(self._terms(f[:, None]), 2).T

    @property
    def is_blank(self) -> Array:
        return (self.f == 0).all()

    @property
    def weights(self) -> Array:
        """The gradient of each anchor's score by the objectives."""
        return jax.nn.softmax(self._terms(self.f)) / self._span

    @property
    def clear_lead(self) -> Array:
        return _CLEAR_LEAD + (self.weights * self.scatter).sum(1) / 2

    @property
    def _span(self) -> Array:
        span = jnp.maximum(jnp.ptp(self.f, 0), self.scatter)
        return jnp.where(span > 0, span, 1)

    def _places_near(self, goal: Array) -> Array:
        """The places, drawn towards the goal. The ends stay, as they give the front's range."""
        even = jnp.asarray(places(*self.f.shape), float)
        hoped = ((goal - self.f.min(0)) / self._span).clip(-1e3, 1e3)
        near = _onto_simplex(_onto_simplex(hoped) + _NEAR_GOAL * (even - even.mean(0)))
        return jnp.where(even.max(1, keepdims=True) == 1, even, near)

    def _terms(self, f: Array) -> Array:
        count, n_obj = self.f.shape
        aims: Any = places(count, n_obj) if self.goal is None else self._places_near(self.goal)
        xp = np if self.goal is None else jnp
        # The two ends of a curve mind one objective alone, which is what first spreads the anchors.
        prior = -xp.log(aims + (0.1 if n_obj == 2 else 1) / count)
        return prior + ((f - self.f.min(0)) / self._span - aims) / self.smoothing
