"""Points that go downhill together, each to a place of its own on the front."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea.core.algorithm import Context
from jaxmoea.core.loop import MAX_GENERATIONS
from jaxmoea.core.population import Population, has_objectives
from jaxmoea.core.problem import BaseProblem, Kind
from jaxmoea.descent.aims import Aims
from jaxmoea.descent.shared_adam import SharedAdam, times
from jaxmoea.descent.slopes import Trust, lengths_of, slopes_at
from jaxmoea.kernels import draws

# The first rate, as a share of each range, is this over the root of the planned steps.
_RATE, _MOST_RATE, _USUAL_STEPS = 1.2, 0.07, 500
# Without noise the rates soon find their size, and short first steps lose nothing of a good start.
_QUIET_SHARE = 0.2
# A mode's steps go as this power of its share. Estimates and quiet problems each double it.
_SHARING = 0.22
# Steps fade over this last share of a run, down to the other share of their length.
_FADING, _FADED = 0.4, 0.02
# They grow over so many generations, as Adam's first steps are long and would saturate a network.
_WARM_UP = 10
# Under noise the rates adapt upwards at once, but downwards only as the run goes on.
_FLOOR_POWER = 2
# A pair lies so many steps from its anchor, within these shares of a range.
_PAIR_STEPS, _NEAREST_PAIR, _FARTHEST_PAIR = 5.0, 1e-4, 0.2
# Each so many steps, pairs test the gradients, or else the anchors themselves are evaluated.
_CHECK_EVERY, _ADOPT_EVERY = 12, 3
# The violation's slope, over the objectives', changes by these factors and within these limits.
_HARSHER, _MILDER, _LEAST_PENALTY, _MOST_PENALTY = 1.15, 0.97, 0.3, 30
# Past the first share of calls that fail or break a constraint, no other anchor moves to one.
# Past the second it moves away itself.
RISKY, _HOPELESS = 0.3, 0.9


class Anchors(NamedTuple):
    """An even number of points `x`, and what they have learnt.

    Attributes:
        risk: The running share of each one's calls that failed or broke a constraint.
        steepness: The running length of each one's slope. Dividing by it gives all an equal say.
        is_paired: Whether the points that are out are pairs about every other anchor.
    """

    x: Array
    aims: Aims
    adam: SharedAdam
    trust: Trust
    penalty: Array
    risk: Array
    steepness: Array
    steps: Array
    is_paired: Array

    @classmethod
    def first(
        cls, context: Context, points: Population, count: int, pace: Any, goal: Array | None = None
    ) -> tuple["Anchors", Array]:
        """Also gives the row of `points` from which each starts."""
        (aims, rows), ones = Aims.first(points, count, goal), jnp.ones(count)
        adam = SharedAdam.first(points.x[rows], pace * _first_rate(context))
        learnt = aims, adam, Trust.first(points.f.shape[1]), ones, 0 * ones, 0 * ones
        return cls(points.x[rows], *learnt, jnp.int32(0), jnp.bool_(False)), rows

    def points(self, context: Context, has_gradients: bool) -> tuple[Array, "Anchors"]:
        """The anchors themselves, as always in the last generation, or else mirrored pairs."""
        problem, (count, n_var) = context.problem, self.x.shape
        follows = has_gradients & self.trust.holds.all() & (self.steps > 1)
        is_check = (self.steps + 1) % _CHECK_EVERY == 0
        is_paired = (follows == is_check) & (context.generation != context.horizon - 1)
        spread = (_PAIR_STEPS * self.adam.rates[0] * _fading(context)).clip(
            _NEAREST_PAIR, _FARTHEST_PAIR
        )
        offsets = spread * _ranges(problem) * draws.normals(context.key, count // 2, n_var)
        centres = self.x[self._paired_rows]
        pairs = lax.collapse(jnp.stack([centres + offsets, centres - offsets], 1), 0, 2)
        return jnp.where(is_paired, pairs, self.x), self._replace(is_paired=is_paired)

    def after(self, context: Context, points: Population, pace: Any) -> "Anchors":
        """One step on, from the evaluated `points`."""
        problem, count, steps = context.problem, len(self.x), self.steps + 1
        rows = jnp.where(self.is_paired, jnp.repeat(self._paired_rows, 2), jnp.arange(count))
        is_own, works = rows == np.arange(count)[:, None], jnp.isfinite(points.violation)
        is_whole = has_objectives(points)
        is_seen = (is_own & is_whole).any(1)
        f = _means(is_own & is_whole, jnp.where(is_whole[:, None], points.f, 0))
        aims = self.aims.after(f, is_seen, problem.is_stochastic)
        breaks = (is_own & works & (points.violation > 0)).any(1)
        penalty = self.penalty * jnp.where(breaks, _HARSHER, jnp.where(is_seen, _MILDER, 1))
        penalty = penalty.clip(_LEAST_PENALTY, _MOST_PENALTY)

        slopes, trust = slopes_at(
            points, context.gradients, _ranges(problem), self.is_paired, self.trust
        )
        uphill = _scalarised(problem, slopes, aims.weights[rows], penalty[rows])
        uphill = _means(is_own & works, uphill)
        length = lengths_of(uphill)
        steepness = jnp.where(self.steepness > 0, 0.9 * self.steepness + 0.1 * length, length)
        steepness = jnp.where(length > 0, steepness, self.steepness)
        lower, upper = problem.representable_bounds()
        is_held = (self.x <= lower) & (uphill > 0) | (self.x >= upper) & (uphill < 0)
        uphill = jnp.where(is_held, 0, uphill / steepness.clip(1e-30)[:, None])

        least = pace * _first_rate(context) * (1 - _share_done(context)) ** _FLOOR_POWER
        least = jnp.maximum(least * problem.is_stochastic, 1e-7)
        adam = self.adam.after(uphill, problem.n_obj, steps, _planned_steps(context), least)
        sharing = _SHARING * (2 - trust.holds[:-1].all()) * (2 - problem.is_stochastic)
        step = _fading(context) * adam.step(problem.n_obj, steps, sharing)
        x = problem.project(self.x + step * _ranges(problem))
        risk = self.risk + 0.2 * is_own.any(1) * ((breaks | ~is_seen) - self.risk)
        return Anchors(x, aims, adam, trust, penalty, risk, steepness, steps, self.is_paired)

    def adopting(self, others: Population | None = None) -> "Anchors":
        """The selection: an anchor that has fallen behind moves to another, or to `others`."""
        x, f, count = self.x, self.aims.f, len(self.x)
        is_out = self.risk > RISKY
        if others is not None:
            x, f = jnp.concatenate([x, others.x]), jnp.concatenate([f, others.f])
            is_out = jnp.append(is_out, others.violation > 0)
        scores = self.aims.scores(jnp.where(jnp.isfinite(f), f, 0))
        own = jnp.where(self.risk > _HOPELESS, jnp.inf, jnp.diagonal(scores))
        scores = jnp.where(is_out, jnp.inf, scores)
        is_behind = own - scores.min(1) > self.aims.clear_lead
        moves = is_behind & (self.steps % _ADOPT_EVERY == 0)
        rows = jnp.where(moves, scores.argmin(1), np.arange(count))
        return self._replace(
            x=x[rows],
            aims=self.aims._replace(f=f[rows]),
            risk=jnp.where(moves, 0, self.risk),
            steepness=jnp.where(moves, 0, self.steepness),
        )

    @property
    def _paired_rows(self) -> Array:
        return 2 * jnp.arange(len(self.x) // 2) + self.steps % 2


def _means(masks: Array, rows: Array) -> Array:
    return times(masks / masks.sum(1, keepdims=True).clip(1), rows)


def _scalarised(problem: BaseProblem, slopes: Array, weights: Array, penalty: Array) -> Array:
    uphill = (weights[..., None] * slopes[:, :-1]).sum(1)
    if not problem.constraint_labels:
        return uphill
    length, outwards = lengths_of(uphill), slopes[:, -1]
    factor = penalty * jnp.where(length > 0, length, 1)
    return uphill + factor[:, None] * (outwards / lengths_of(outwards).clip(1e-30)[:, None])


def _planned_steps(context: Context) -> Array:
    planned = jnp.where(context.horizon < MAX_GENERATIONS, context.horizon, _USUAL_STEPS)
    return planned.clip(1).astype(float)


def _first_rate(context: Context) -> Array:
    rate = jnp.minimum(_RATE / jnp.sqrt(_planned_steps(context)), _MOST_RATE)
    return rate if context.problem.is_stochastic else _QUIET_SHARE * rate


def _share_done(context: Context) -> Array:
    return jnp.minimum(context.generation / _planned_steps(context), 1)


def _fading(context: Context) -> Array:
    """Without a planned end, the rates alone shorten the steps."""
    left = jnp.where(context.horizon < MAX_GENERATIONS, 1 - _share_done(context), 1)
    warmth = jnp.minimum((context.generation + 1) / _WARM_UP, 1)
    return warmth * (_FADED + (1 - _FADED) * jnp.minimum(left / _FADING, 1))


def _ranges(problem: BaseProblem) -> Array:
    """Those of the real variables. The others do not move."""
    kinds = problem.variable_kinds
    return jnp.asarray(problem.upper - problem.lower, float) * (kinds is None or kinds == Kind.REAL)
