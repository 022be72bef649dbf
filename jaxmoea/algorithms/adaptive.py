"""The general algorithm: moves that share the children by success, and a second population."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.algorithms._scouts import Scouts
from jaxmoea.core.algorithm import Algorithm, Context
from jaxmoea.core.fields import static, traced
from jaxmoea.core.loop import MAX_GENERATIONS
from jaxmoea.core.population import Population, members_at
from jaxmoea.kernels import draws
from jaxmoea.kernels.indexing import take
from jaxmoea.kernels.sorting import indices_of
from jaxmoea.operators.credit import Credit, gains_of, shares
from jaxmoea.operators.moves import Mating, Move, children, neighbours
from jaxmoea.pareto.survival import survivor_mask
from jaxmoea.tracing.pieces import on_points

# How often each `Move` is made, other things being equal.
_PRIOR = 2.5, 2.5, 1, 0.7, 1, 1.2, 1.2
_USUAL_CALLS = 10_000
# The scouts' share of the children while they help and after a restart, and of the others' mates.
_HELPERS_SHARE, _RESTARTS_SHARE, _SCOUT_MATES = 0.5, 0.4, 0.2
# They help for this share of the run, and at most so many calls for each variable.
_HELPING, _MOST_HELP = 0.4, 1000
# Restarts wait for so many times their own length, and leave the end of the run to refining.
_WAIT, _LAST_RESTART = 4, 0.75
_FIRST_SIGMA, _SIGMA_RATE, _SIGMA_SPREAD, _TARGET_SUCCESS = 0.15, 0.15, 2, 0.15
_PATH_KEPT = 0.7


class Side(NamedTuple):
    """A population, of which the first `size` rows count. The others repeat the first.

    Attributes:
        paths: For each member, the fading sum of the steps that led to it.
        credit: That of each `Move`, and last that of children from elsewhere.
    """

    members: Population
    size: Array
    paths: Array
    sigma: Array
    credit: Credit


class State(NamedTuple):
    """The main population and the scouts along a first axis, and the children that are out.

    Attributes:
        progress: How far the main front has moved lately, as a share of its range.
        is_scout, move, parent: For each child. The scouts' rows follow the main population's.
    """

    sides: Side
    scouts: Scouts
    progress: Array
    is_scout: Array
    move: Array
    parent: Array


class AdaptiveEA(Algorithm):
    """A general algorithm that needs no choice of operators. `Auto` sizes it for the budget.

    Seven kinds of move share the children by what they have lately gained, as in Borg (Hadka and
    Reed 2013): SBX, two forms of differential evolution, steps between neighbours, along the last
    steps, in all variables and in one. Survival goes by fronts, and then by hypervolume, or with
    more than two objectives by shift-based density (Li, Yang and Liu 2014). The population grows
    over the planned run, or over 10,000 calls if none is planned.

    A second population, the scouts, first crosses infeasible ground as the helper of `CCMO` does.
    Later it restarts from random points whenever the front has stalled. The result is the best of
    all calls.

    Args:
        pop_size, start_size: The members at the end, and at the start.
        offspring: Children in each generation.
        initial_points: How many random points come first.
        adaptivity: The share of the children that goes by success. The rest has fixed shares.
        Cr: The chance of each variable in a binomial crossover.
        end_share: The share of the children that are bred from the best member in an objective.
        stall: The front has stalled if it has moved less than this share of its range in the last
            quarter of the run so far. 0 turns restarts off.
        restart_calls: The length of the first restart, in calls for each variable.
    """

    pop_size: int = static(100, low=4, high=2000)
    offspring: int = static(50, low=1, high=4096)
    initial_points: int = static(100, low=1, high=4096)
    start_size: float = traced(25.0, low=2)
    adaptivity: float = traced(0.8, low=0, high=1)
    Cr: float = traced(0.2, low=0, high=1)
    end_share: float = traced(0.3, low=0, high=1)
    stall: float = traced(0.005, low=0)
    restart_calls: float = traced(150.0, low=1)

    archive_size = math.inf

    @property
    def initial_size(self) -> int:
        return self.initial_points

    def init(self, context: Context, population: Population) -> Any:
        problem, size = context.problem, min(self.initial_points, self.pop_size)
        rows = np.arange(self.pop_size) * (np.arange(self.pop_size) < size)
        if self.initial_points > size:
            rows = indices_of(_survivors(population, size), size)  # type: ignore[assignment]
        members, credit = members_at(population, rows), Credit.even(len(Move) + 1)
        side = Side(members, jnp.int32(size), 0 * members.x, jnp.asarray(_FIRST_SIGMA), credit)
        help_ = jnp.minimum(_HELPING * self._planned_calls(context), _MOST_HELP * problem.n_var)
        scouts = Scouts.first(help_ if problem.constraint_labels else 0)
        none = jnp.zeros(self.offspring, jnp.int32)
        sides = jax.tree.map(lambda own: jnp.stack([own, own]).astype(own.dtype), side)
        return State(sides, scouts, jnp.ones(()), none > 0, none, none)

    def ask(self, context: Context, state: Any) -> tuple[Array, Any]:
        problem, (sides, scouts, progress, *_) = context.problem, state
        pick_key, near_key, move_key, sample_key = draws.split(context.key, 4)
        u = draws.fraction(draws.words(pick_key, 9, self.offspring))
        side = (u[0] < self._scouts_share(context, scouts, progress)).astype(jnp.int32)
        # Filling the gaps of the front pays the more, the less it will still move.
        filling = (2 * self._share_done(context)) ** 1.5
        prior = jnp.asarray(_PRIOR) * jnp.where(np.arange(len(Move)) == Move.LINE, filling, 1)
        odds = shares(sides.credit.rates[:, :-1], prior, self.adaptivity).cumsum(1)
        move = (u[1, :, None] > odds[side, :-1]).sum(1, dtype=jnp.int32)

        def any_member(u: Array, side: Any) -> Array:
            return side * self.pop_size + (u * sides.size[side]).astype(jnp.int32)

        # Crossing with a scout brings over the variables in which it has found a better basin.
        mates_scout = (move == Move.SBX) & (u[2] < _SCOUT_MATES) & (sides.size[1] > 0)
        others = jnp.stack([any_member(u[3], side | mates_scout), *any_member(u[4:6], side)])
        counts = sides.members.violation <= _tolerances(scouts)[:, None]
        ends = jnp.where(counts[..., None], sides.members.f, jnp.inf).argmin(1).astype(jnp.int32)
        end = side * self.pop_size + ends[side, (u[6] * problem.n_obj).astype(jnp.int32)]
        at_end = (u[7] < self.end_share) & counts.any(1)[side]
        parent = jnp.where(at_end, end, any_member(u[6], side))
        sigma = sides.sigma[side] * _SIGMA_SPREAD ** (2 * u[8] - 1)
        has_failed = jnp.isinf(take(sides.members.violation.ravel(), parent))
        is_random = has_failed | (side > 0) & scouts.are_sampling
        rows = np.arange(2 * self.pop_size) - side[:, None] * self.pop_size
        with on_points():
            x, paths = (own.reshape(-1, problem.n_var) for own in (sides.members.x, sides.paths))
            is_fellow = (rows >= 0) & (rows < sides.size[side, None])
            near = neighbours(near_key, problem, x, parent, is_fellow)
            mating = Mating(move, parent, others, near, sigma)
            x = children(move_key, problem, x, paths, mating, self.Cr)
            x = jnp.where(is_random[:, None], problem.sample(sample_key, self.offspring), x)
        return x, state._replace(is_scout=side > 0, move=move, parent=parent)

    def tell(self, context: Context, state: Any, offspring: Population) -> Any:
        sides, scouts, progress, is_scout, move, parent = state
        parents = members_at(
            jax.tree.map(lambda v: jax.lax.collapse(v, 0, 2), sides.members), parent
        )
        with on_points():
            paths = _PATH_KEPT * take(jax.lax.collapse(sides.paths, 0, 2), parent)
            paths += offspring.x - parents.x

        def selected(side: Side, size: Array, tolerance: Array, sees: Array, owns: Array) -> Any:
            candidates = side.members.join(offspring)
            counts = jnp.concatenate([np.arange(self.pop_size) < side.size, sees])
            violation = jnp.where(counts, (candidates.violation - tolerance).clip(0), jnp.inf)
            seen = Population(None, candidates.f, violation)  # type: ignore[arg-type]
            size = jnp.minimum(size.astype(jnp.int32), side.size + sees.sum(dtype=jnp.int32))
            stays = _survivors(seen, size.clip(1))
            index, good = indices_of(stays, self.pop_size), (stays & (violation == 0))[:, None]
            span = jnp.where(good, seen.f, -jnp.inf).max(0) - jnp.where(good, seen.f, jnp.inf).min(
                0
            )
            old, new = (jax.tree.map(lambda v, at=at: v[at], seen) for at in self._halves)
            before = (parents.violation - tolerance).clip(0)
            gains = gains_of(old, new, before, jnp.where(span > 0, span, 1))
            gain, advance = (jnp.where(stays[self.pop_size :], own, 0) for own in gains)
            credit = side.credit.after(jnp.where(owns, move, -1), gain)
            sigma = _adapted(side.sigma, owns & (move == Move.GAUSSIAN), gain > 0)
            with on_points():
                kept_paths = take(jnp.concatenate([side.paths, paths]), index)
            side = Side(members_at(candidates, index), size, kept_paths, sigma, credit)
            return side, advance.sum() / size.clip(1)

        size = self.start_size + (self.pop_size - self.start_size) * self._share_done(context) ** 2
        sizes = jnp.stack([size, scouts.size(size)]).clip(2, self.pop_size)
        sees = jnp.stack([jnp.ones_like(is_scout), is_scout | scouts.are_helping])
        owns = jnp.stack([~is_scout, is_scout])
        sides, advance = jax.vmap(selected)(sides, sizes, _tolerances(scouts), sees, owns)

        violation = jnp.nan_to_num(sides.members.violation[1], posinf=0).max()
        life = self.restart_calls * context.problem.n_var
        scouts, restarts = scouts.aged(is_scout.sum(), violation, life)
        is_new = restarts & np.array([False, True])
        sigma = jnp.where(is_new, _FIRST_SIGMA, sides.sigma)
        sides = sides._replace(size=jnp.where(is_new, 0, sides.size), sigma=sigma)
        progress = progress * (1 - 4 / (context.generation + 5)) + advance[0]
        return State(sides, scouts, progress, is_scout, move, parent)

    def population(self, state: Any) -> Population:
        return jax.tree.map(lambda both: both[0], state.sides.members)

    @property
    def _halves(self) -> tuple[slice, slice]:
        return slice(self.pop_size), slice(self.pop_size, None)

    def _scouts_share(self, context: Context, scouts: Scouts, progress: Array) -> Array:
        calls, planned = self._calls(context), self._planned_calls(context)
        has_waited = calls > _WAIT * self.restart_calls * context.problem.n_var
        has_time = (calls < _LAST_RESTART * planned) | (calls > planned)
        restarting = _RESTARTS_SHARE * ((progress < self.stall) & has_waited & has_time)
        return jnp.where(scouts.are_helping, _HELPERS_SHARE * (scouts.life > 0), restarting)

    def _calls(self, context: Context) -> Array:
        return (context.generation.astype(float) + 1) * self.offspring

    def _planned_calls(self, context: Context) -> Array:
        planned = context.horizon.astype(float).clip(1) * self.offspring
        return jnp.where(context.horizon < MAX_GENERATIONS, planned, _USUAL_CALLS)

    def _share_done(self, context: Context) -> Array:
        return jnp.minimum(self._calls(context) / self._planned_calls(context), 1)


def _survivors(points: Population, size: Any) -> Array:
    density: Any = "hypervolume" if points.f.shape[1] == 2 else "shift"
    return survivor_mask(points.f, points.violation, size, density)


def _tolerances(scouts: Scouts) -> Array:
    return jnp.stack([0, scouts.tolerance])


def _adapted(sigma: Array, is_trial: Array, is_success: Array) -> Array:
    """Longer after more successes than the target, as by Rechenberg's rule."""
    surplus = jnp.where(is_trial, is_success - _TARGET_SUCCESS, 0).sum()
    return (sigma * jnp.exp(_SIGMA_RATE * surplus / jnp.sqrt(1 + is_trial.sum()))).clip(1e-7, 0.6)
