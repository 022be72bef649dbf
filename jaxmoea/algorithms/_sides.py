"""A population of `AdaptiveEA`: who stays in it, and what it learns from its children."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.population import Population, has_objectives, members_at, relaxed
from jaxmoea.kernels.indexing import scattered, take
from jaxmoea.kernels.prefix import sum_before
from jaxmoea.kernels.sorting import indices_of, sort_order
from jaxmoea.operators.credit import Credit, gains_of
from jaxmoea.operators.moves import Move
from jaxmoea.pareto.niches import associate, best_of_each
from jaxmoea.pareto.survival import survivor_mask
from jaxmoea.tracing.pieces import on_points
from jaxmoea.weighting.directions import reference_directions, unit_length
from jaxmoea.weighting.goals import Focus

FIRST_SIGMA = 0.15
_SIGMA_RATE, _TARGET_SUCCESS = 0.15, 0.15
HOPS_KEPT = 8
_NICHES = 12


class Verdict(NamedTuple):
    """The mask of the members and children that stay, and each child's two `gains_of`."""

    stays: Array
    gain: Array
    advance: Array


class Side(NamedTuple):
    """A population, of which the first `size` rows count. The others repeat the first.

    Attributes:
        paths: For each member, the fading sum of the steps that led to it.
        hops: The last `hop_lengths` that moved the front, or 0.
        credit: That of each `Move`, and last that of children from elsewhere.
    """

    members: Population
    size: Array
    paths: Array
    hops: Array
    sigma: Array
    credit: Credit

    @classmethod
    def first(cls, points: Population, rows: int) -> "Side":
        size = min(len(points.f), rows)
        index: Any = np.arange(rows) * (np.arange(rows) < size)
        if len(points.f) > size:
            index = indices_of(_survivors(points, size), size)
        members, sigma = members_at(points, index), jnp.asarray(FIRST_SIGMA)
        credit = Credit.even(len(Move) + 1)
        return cls(members, jnp.int32(size), 0 * members.x, jnp.zeros(HOPS_KEPT), sigma, credit)

    def best_first(self, tolerance: Array, goal: Array) -> Array:
        """The rows by violation beyond `tolerance`, and then by their shortfall from the `goal`."""
        _, f, violation = relaxed(self.members, tolerance)
        violation = jnp.where(jnp.arange(len(f)) < self.size, violation, jnp.inf)
        shortfall = Focus.among(self.members._replace(violation=violation), goal).shortfall(f)
        return sort_order(violation, jnp.where(violation == 0, shortfall, 0))

    def after(
        self, verdict: Verdict, offspring: Population, paths: Array, hops: Array, moves: Array
    ) -> "Side":
        """`moves` is -1 for the other population's children."""
        # By counting, as `indices_of` scatters, which in a single run is a slow loop.
        so_far = sum_before(verdict.stays) + verdict.stays
        index = (so_far <= np.arange(len(self.paths))[:, None]).sum(1, dtype=jnp.int32)
        index = jnp.where(index < len(so_far), index, 0)
        with on_points():
            paths = take(jnp.concatenate([self.paths, paths]), index)
        advance = jnp.where(hops > 0, verdict.advance, 0)
        hops = jnp.append(hops[advance.argmax()], self.hops[:-1])
        return Side(
            members_at(self.members.join(offspring), index),
            verdict.stays.sum(dtype=jnp.int32),
            paths,
            jnp.where(advance.max() > 0, hops, self.hops),
            _adapted(self.sigma, moves == Move.GAUSSIAN, verdict.gain > 0),
            self.credit.after(moves, verdict.gain),
        )


def judged(
    candidates: Population,
    counts: Array,
    parents_violation: Array,
    size: Array,
    in_niches: Any,
    goal: Array | None = None,
) -> Verdict:
    """Keep `size` of the `candidates` that count, which are the members and then the children.

    While `in_niches`, each direction without a survivor also keeps its best point, feasible or not,
    since the way to a distant feasible part leads through such points. It is None for never.
    With a `goal`, room and gains count the more, the nearer they are to the best point for it.
    """
    rows = len(counts) - len(parents_violation)
    seen = candidates._replace(violation=jnp.where(counts, candidates.violation, jnp.inf))
    if goal is not None:
        magnified = Focus.among(seen, goal).magnified(seen.f)
        seen = seen._replace(f=jnp.where((seen.violation == 0).any(), magnified, seen.f))
    size = jnp.minimum(size.astype(jnp.int32), counts.sum(dtype=jnp.int32))
    stays = _survivors(seen, size.clip(1)) & (size > 0)
    _, span = box_of(seen.f, stays & (seen.violation == 0))
    if in_niches is not None:
        alone = _alone_in_niches(seen, stays, stays | counts & (np.arange(len(counts)) < rows))
        stays |= alone & in_niches & (alone.cumsum() <= rows - size)
    old, new = (jax.tree.map(lambda v, at=at: v[at], seen) for at in np.s_[:rows, rows:])
    gains = gains_of(old, new, parents_violation, span)
    return Verdict(stays, *(jnp.where(stays[rows:], own, 0) for own in gains))


def _survivors(points: Population, size: Any) -> Array:
    density: Any = "hypervolume" if points.f.shape[1] == 2 else "shift"
    return survivor_mask(points.f, points.violation, size, density)


def _alone_in_niches(points: Population, stays: Array, spanning: Array) -> Array:
    """The mask of the best point of each niche in which none `stays`."""
    works, n_obj = has_objectives(points), points.f.shape[1]
    least, span = box_of(points.f, spanning & works)
    columns = jnp.where(works, (points.f - least).T / span[:, None], 0).clip(0, 1e6)
    directions = unit_length(reference_directions(max(_NICHES, n_obj), n_obj))
    niche = associate(columns, directions).direction
    violation = jnp.where(works, points.violation, jnp.inf)
    best = best_of_each(niche, len(directions), columns.sum(0), violation)
    is_empty = ~(stays & (niche == np.arange(len(directions))[:, None])).any(1)
    return scattered(len(stays), jnp.where(is_empty, best, len(stays)), 1) > 0


def box_of(f: Array, rows: Array) -> tuple[Array, Array]:
    """The least value of each objective in these `rows`, and its range, or 1 if it has none."""
    least = jnp.where(rows[:, None], f, jnp.inf).min(0)
    span = jnp.where(rows[:, None], f, -jnp.inf).max(0) - least
    return least, jnp.where(span > 0, span, 1)


def _adapted(sigma: Array, is_trial: Array, is_success: Array) -> Array:
    """Longer after more successes than the target, as by Rechenberg's rule."""
    surplus = jnp.where(is_trial, is_success - _TARGET_SUCCESS, 0).sum()
    return (sigma * jnp.exp(_SIGMA_RATE * surplus / jnp.sqrt(1 + is_trial.sum()))).clip(1e-7, 0.6)
