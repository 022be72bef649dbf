"""AGE-MOEA's survival (Panichella 2019): distances in the norm that fits the shape of the front."""

import math

import jax.numpy as jnp
from jax import Array

from jaxmoea.core.population import Population
from jaxmoea.kernels import bits
from jaxmoea.kernels.indexing import take
from jaxmoea.kernels.lanes import materialize, repeat
from jaxmoea.kernels.linear import pivoted_solve
from jaxmoea.kernels.rows import power, row_sum
from jaxmoea.kernels.sorting import first_minimum, integer_keys, sort_order
from jaxmoea.pareto.ranking import front_ranks
from jaxmoea.pareto.scaling import highest, lowest, normalised, usable
from jaxmoea.tracing.pieces import traced_once

_LEAST_EXPONENT, _MOST_EXPONENT = 0.1, 20


@traced_once
def geometric_survivors(population: Population, size: int) -> tuple[Array, Array, Array]:
    """The indices of `size` survivors, their ranks, and their scores, where higher is better."""
    _, f, violation = population
    rank, columns, feasible = front_ranks(f, violation, size), materialize(f.T), violation == 0
    best = (rank == 0) & feasible
    ideal = jnp.where(best.any(), lowest(columns, best), 0)
    span = usable(highest(columns, best) - ideal, usable(highest(columns, feasible) - ideal, 1))
    # Scaled by the range first, so that the extremes do not depend on the units.
    unit = normalised(columns, feasible, ideal, span)
    extremes = _extremes(unit, best)
    unit = materialize(unit * _plane(take(unit.T, extremes), best)[:, None])
    exponent = front_exponent(unit, best & ~_mask(extremes, len(f)))
    closeness = 1 / jnp.maximum(_norms(unit, exponent), jnp.finfo(f.dtype).eps)
    score = jnp.where(
        best, spread_scores(unit, best, extremes, exponent, closeness, size), closeness
    )
    index = sort_order(rank, -score, size=size)
    return index, take(rank, index), take(score, index)


def front_exponent(unit: Array, members: Array) -> Array:
    """The p for which the member nearest to the diagonal has the norm 1."""
    centre = unit.mean(0)
    nearest = _least(row_sum((unit - centre) ** 2), members)
    exponent = -math.log(len(unit)) / jnp.log(take(centre, nearest))
    is_usable = members.any() & (exponent > _LEAST_EXPONENT)
    return jnp.where(is_usable, jnp.minimum(exponent, _MOST_EXPONENT), 1)


def spread_scores(
    unit: Array, members: Array, extremes: Array, exponent: Array, closeness: Array, most: int
) -> Array:
    """The value of each of `members` as it is picked, for up to `most` picks; -1 for the others.

    The `extremes` come first, with inf. Each later pick has the greatest sum of the distances to
    its two nearest earlier picks, times its `closeness` to the ideal point.
    """
    here = jnp.arange(len(members), dtype=jnp.int32)

    def nearer(nearest: Array, second: Array, pick: Array) -> tuple[Array, Array]:
        gaps = _norms(abs(unit - take(unit.T, pick)[:, None]), exponent)
        return jnp.minimum(nearest, gaps), jnp.minimum(second, jnp.maximum(nearest, gaps))

    def step(state: tuple[Array, Array, Array], is_due: Array) -> tuple[Array, Array, Array]:
        scores, nearest, second = state
        value = (nearest + jnp.where(second < jnp.inf, second, 0)) * closeness
        pick = _least(-value, members & (scores < 0))
        scores = jnp.where((here == pick) & is_due, value, scores)
        return scores, *nearer(nearest, second, pick)

    is_extreme = members & _mask(extremes, len(members))
    gaps = (jnp.full(len(members), jnp.inf, unit.dtype),) * 2
    for extreme in extremes:
        gaps = nearer(*gaps, extreme)
    count = jnp.minimum(bits.total(members), most) - bits.total(is_extreme)
    scores = jnp.where(is_extreme, jnp.inf, -1).astype(unit.dtype)
    return repeat(count, step, (scores, *gaps))[0]


def _extremes(unit: Array, members: Array) -> Array:
    """For each axis in turn, the member that is nearest to it, of those that are left."""
    squares, found = row_sum(unit**2), []
    for own in unit:
        found.append(_least(squares - own**2, members))
        members &= jnp.arange(len(members)) != found[-1]
    return jnp.stack(found)


def _plane(corners: Array, members: Array) -> Array:
    """The reciprocals of where the plane through `corners` meets the axes, or else 1."""
    plane = pivoted_solve(corners, jnp.ones(len(corners), corners.dtype))
    is_sound = (bits.total(members) >= len(corners)) & ((plane > 1e-3) & (plane < 1e3)).all()
    return jnp.where(is_sound, plane, 1)


def _norms(columns: Array, exponent: Array) -> Array:
    return power(row_sum(power(columns, exponent)), 1 / exponent)


def _least(values: Array, members: Array) -> Array:
    return first_minimum(integer_keys(jnp.where(members, values, jnp.inf)))[0]


def _mask(index: Array, size: int) -> Array:
    return (index[:, None] == jnp.arange(size)).any(0)
