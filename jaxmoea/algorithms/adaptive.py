"""The general algorithm: moves that share the children by success, and a second population."""

import math
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.algorithms._goals import WithGoal
from jaxmoea.algorithms._scouts import Scouts
from jaxmoea.algorithms._sides import FIRST_SIGMA, HOPS_KEPT, Side, Verdict, box_of, judged
from jaxmoea.core.algorithm import Context
from jaxmoea.core.fields import static, traced
from jaxmoea.core.loop import MAX_GENERATIONS
from jaxmoea.core.population import Population, has_objectives, members_at, relaxed
from jaxmoea.kernels import draws
from jaxmoea.kernels.indexing import take
from jaxmoea.kernels.lanes import any_run
from jaxmoea.operators.credit import shares
from jaxmoea.operators.funnel import Funnel
from jaxmoea.operators.moves import Mating, Move, children, hop_lengths, neighbours
from jaxmoea.tracing.pieces import on_points

# How often each `Move` is made, other things being equal.
_PRIOR = 2.5, 2.5, 1, 0.7, 1, 2, 1.2, 2
_USUAL_CALLS = 10_000
# The scouts' share of the children while they help and after a restart, and of the others' mates.
_HELPERS_SHARE, _RESTARTS_SHARE, _SCOUT_MATES = 0.5, 0.3, 0.2
# They help for this share of the run, and at most so many calls for each variable.
_HELPING, _MOST_HELP = 0.4, 1000
# Restarts wait for so many times their own length, and leave the end of the run to refining.
_WAIT, _LAST_RESTART = 4, 0.75
# The first of them does not wait, and takes at most this share of the run.
_LONGEST_RESTART = 0.125
_SIGMA_SPREAD, _PATH_KEPT = 2, 0.7
# Under constraints, niches keep their best points for this share of the run.
_NICHING = 0.6
# The share of the children that fill the front at the end, and the progress that halves it.
_MOST_FILLING, _SLOW = 0.6, 0.02
# With a goal, a parent's place among the members is a uniform share to this power.
_GOAL_BIAS = 2


class State(NamedTuple):
    """The main population and the scouts along a first axis, and the children that are out.

    Attributes:
        progress: How far the main front has moved lately, as a share of its range.
        is_scout, move, parent: For each child. The scouts' rows follow the main population's.
    """

    sides: Side
    scouts: Scouts
    funnel: Funnel
    progress: Array
    is_scout: Array
    move: Array
    parent: Array


class AdaptiveEA(WithGoal):
    """A general algorithm that needs no choice of operators. `Auto` sizes it for the budget.

    Eight kinds of move share the children by what they have lately gained, as in Borg (Hadka and
    Reed 2013): SBX, two forms of differential evolution, steps between neighbours, along the last
    steps, in all variables, in one, and in one as far as has worked before. Survival goes by
    fronts, and then by hypervolume, or with more than two objectives by shift-based density (Li,
    Yang and Liu 2014). The population grows over the planned run, or over 10,000 calls if none is
    planned. Under constraints, each direction of the objectives at first keeps its best point.

    A second population, the scouts, first crosses infeasible ground as the helper of `CCMO` does.
    Then it follows the broad trend of the objectives, past small local optima, and later it starts
    again whenever the front has stalled. The result is the best of all calls.

    Args:
        pop_size, start_size: The members at the end, and at the start.
        offspring: Children in each generation.
        initial_points: How many random points come first.
        adaptivity: The share of the children that goes by success. The rest has fixed shares.
        Cr: The chance of each variable in a binomial crossover.
        end_share: The share of the children that are bred from the best member in an objective.
        stall: The front has stalled if it has moved less than this share of its range in the last
            quarter of the run so far. 0 turns those restarts off.
        restart_calls: The length of the first restart, in calls for each variable. It takes at
            most an eighth of the run.
        goal: As in `Auto`. Members then crowd near it, and those nearest to it breed the most. The
            ends of the front stay, as they give each objective its unit.
    """

    pop_size: int = static(100, low=4, high=2000)
    offspring: int = static(50, low=1, high=4096)
    initial_points: int = static(100, low=1, high=4096)
    start_size: float = traced(25.0, low=2)
    adaptivity: float = traced(0.8, low=0, high=1)
    Cr: float = traced(0.2, low=0, high=1)
    end_share: float = traced(0.25, low=0, high=1)
    stall: float = traced(0.005, low=0)
    restart_calls: float = traced(150.0, low=1)

    archive_size: ClassVar[float] = math.inf
    has_front_among_members = True

    @property
    def initial_size(self) -> int:
        return self.initial_points

    def init(self, context: Context, population: Population) -> Any:
        problem, side = context.problem, Side.first(population, self.pop_size)
        help_ = jnp.minimum(_HELPING * self._planned_calls(context), _MOST_HELP * problem.n_var)
        scouts = Scouts.first(help_ if problem.constraint_labels else 0)
        funnel, none = Funnel.first(problem, self.offspring), jnp.zeros(self.offspring, jnp.int32)
        sides = jax.tree.map(lambda own: jnp.stack([own, own]).astype(own.dtype), side)
        return State(sides, scouts, funnel, jnp.ones(()), none > 0, none, none)

    def ask(self, context: Context, state: Any) -> tuple[Array, Any]:
        problem, (sides, scouts, funnel, progress, *_) = context.problem, state
        pick_key, near_key, move_key, sample_key = draws.split(context.key, 4)
        u = draws.fraction(draws.words(pick_key, 11, self.offspring))
        # Two children at a time go to one side, as the funnel takes pairs.
        of_pair = jnp.repeat(u[0, ::2], 2)[: self.offspring]
        side = (of_pair < self._scouts_share(context, scouts, progress)).astype(jnp.int32)
        odds = shares(sides.credit.rates[:, :-1], jnp.asarray(_PRIOR), self.adaptivity).cumsum(1)
        move = (u[1, :, None] > odds[side, :-1]).sum(1, dtype=jnp.int32)
        # A point between two members earns no credit, but the result gains if the front stays put.
        filling = _MOST_FILLING * self._share_done(context) ** 2 / (1 + progress / _SLOW)
        fills = (u[10] < filling) & (side == 0)
        move = jnp.where(fills, Move.LINE.value, move)

        if (goal := self._goal(problem)) is not None:
            order = jax.vmap(Side.best_first, (0, 0, None))(sides, _tolerances(scouts), goal)

        def any_member(u: Array, side: Any) -> Array:
            if goal is None:
                return side * self.pop_size + (u * sides.size[side]).astype(jnp.int32)
            place = (u**_GOAL_BIAS * sides.size[side]).astype(jnp.int32)
            return side * self.pop_size + order[side, place]

        # Crossing with a scout brings over the variables in which it has found a better basin.
        mates_scout = (move == Move.SBX) & (u[2] < _SCOUT_MATES) & (sides.size[1] > 0)
        others = jnp.stack([any_member(u[3], side | mates_scout), *any_member(u[4:6], side)])
        counts = relaxed(sides.members, _tolerances(scouts)[:, None]).violation == 0
        ends = jnp.where(counts[..., None], sides.members.f, jnp.inf).argmin(1).astype(jnp.int32)
        end = side * self.pop_size + ends[side, (u[6] * problem.n_obj).astype(jnp.int32)]
        at_end = (u[7] < self.end_share) & counts.any(1)[side] & ~fills
        parent = jnp.where(at_end, end, any_member(u[6], side))
        sigma = sides.sigma[side] * _SIGMA_SPREAD ** (2 * u[8] - 1)
        hop = sides.hops[side, (u[9] * HOPS_KEPT).astype(jnp.int32)]
        has_failed = jnp.isinf(take(sides.members.violation.ravel(), parent))
        is_random = has_failed | (side > 0) & scouts.are_sampling
        with on_points():
            x, paths = (own.reshape(-1, problem.n_var) for own in (sides.members.x, sides.paths))
            near = neighbours(near_key, problem, x, sides.size, parent)
            mating = Mating(move, parent, others, near, sigma, hop)
            x = children(move_key, problem, x, paths, mating, self.Cr)
            is_pair = (side > 0) & scouts.are_in_funnel

            def with_samples() -> tuple[Array, Funnel]:
                fresh = jnp.where(is_random[:, None], problem.sample(sample_key, len(x)), x)
                pairs, drawn = funnel.sampled(sample_key, problem, scouts.funnel_done)
                drawn = jax.tree.map(lambda a, b: jnp.where(is_pair.any(), a, b), drawn, funnel)
                return jnp.where(is_pair[:, None], pairs[: len(x)], fresh), drawn

            is_due = any_run((is_random | is_pair).any())
            x, funnel = jax.lax.cond(is_due, with_samples, lambda: (x, funnel))
        return x, state._replace(funnel=funnel, is_scout=side > 0, move=move, parent=parent)

    def tell(self, context: Context, state: Any, offspring: Population) -> Any:
        problem, (sides, scouts, funnel, progress, is_scout, move, parent) = context.problem, state
        both = jax.tree.map(lambda own: jax.lax.collapse(own, 0, 2), (sides.members, sides.paths))
        parents = members_at(both[0], parent)
        with on_points():
            steps = offspring.x - parents.x
            paths = _PATH_KEPT * take(both[1], parent) + steps
            hops = hop_lengths(problem, steps)
        verdicts = self._verdicts(context, state, offspring, parents.without_points())
        moves = jnp.where(jnp.stack([~is_scout, is_scout & ~scouts.are_in_funnel]), move, -1)
        after = jax.vmap(Side.after, (0, 0, None, None, None, 0))
        sides = after(sides, verdicts, offspring, paths, hops, moves)

        works = has_objectives(sides.members)
        violation = jnp.where(works[1], sides.members.violation[1], 0).max()
        _, span = box_of(sides.members.f[0], works[0])
        seen = relaxed(offspring, scouts.tolerance)
        with on_points():
            funnel = funnel.after(problem, seen, is_scout & scouts.are_in_funnel, span)
        longest = _LONGEST_RESTART * self._planned_calls(context)
        life = jnp.minimum(self.restart_calls * problem.n_var, longest)
        scouts, restarts = scouts.aged(is_scout.sum(), violation, life)
        is_new = restarts & np.array([False, True])
        sigma = jnp.where(is_new, FIRST_SIGMA, sides.sigma)
        sides = sides._replace(size=jnp.where(is_new, 0, sides.size), sigma=sigma)
        progress = progress * (1 - 4 / (context.generation + 5))
        progress += verdicts.advance[0].sum() / sides.size[0]
        return State(sides, scouts, funnel, progress, is_scout, move, parent)

    def population(self, state: Any) -> Population:
        return jax.tree.map(lambda both: both[0], state.sides.members)

    def with_each_population(self, state: Any, change: Any) -> Any:
        """The scouts are left out, as they often have no members, and start again anyway."""
        members = state.sides.members
        main = change(jax.tree.map(lambda both: both[0], members))
        members = jax.tree.map(lambda both, own: both.at[0].set(own), members, main)
        return state._replace(sides=state.sides._replace(members=members))

    def _outside_share(self, state: State, trust: float = 1) -> Array:
        """The share that children from elsewhere earn, if their gains count `trust` times."""
        gains, tries = (both[0] for both in state.sides.credit)
        ours, theirs = trust * gains[-1] / tries[-1], gains[:-1].sum() / tries[:-1].sum()
        return ours / (ours + theirs + 1e-20)

    def _from_outside(self, state: State, mask: Array) -> State:
        move = jnp.where(mask, len(Move), state.move)
        return state._replace(move=move, is_scout=state.is_scout & ~mask)

    def _verdicts(
        self, context: Context, state: State, offspring: Population, parents: Population
    ) -> Verdict:
        sides, scouts, done = state.sides, state.scouts, self._share_done(context)
        size = self.start_size + (self.pop_size - self.start_size) * done**2
        sizes = jnp.stack([size, scouts.size(size)]).clip(2, self.pop_size)
        scouts_see = state.is_scout | scouts.are_helping & (scouts.life > 0)
        sees = jnp.stack([jnp.ones_like(scouts_see), scouts_see])
        is_member = np.arange(self.pop_size) < sides.size[:, None]
        counts, members = jnp.hstack([is_member, sees]), sides.members.without_points()
        in_niches = done < _NICHING if context.problem.constraint_labels else None
        goal = self._goal(context.problem)

        def judge(side: Array, verdicts: Verdict) -> Verdict:
            tolerance = _tolerances(scouts)[side]
            candidates = jax.tree.map(
                lambda a, b: jnp.concatenate([a[side], b]), members, offspring.without_points()
            )
            candidates = relaxed(candidates, tolerance)
            before = relaxed(parents, tolerance).violation
            verdict = judged(candidates, counts[side], before, sizes[side], in_niches, goal)
            return jax.tree.map(
                lambda both, new: both.at[side].set(jnp.where(sees[side].any(), new, both[side])),
                verdicts,
                verdict,
            )

        # Most of the time the scouts have no children, and then they cost nothing.
        none = jnp.zeros(sees.shape, offspring.f.dtype)
        return jax.lax.fori_loop(
            0, 1 + any_run(scouts_see.any()), judge, Verdict(counts, none, none)
        )

    def _scouts_share(self, context: Context, scouts: Scouts, progress: Array) -> Array:
        calls, planned = self._calls(context), self._planned_calls(context)
        has_waited = calls > _WAIT * self.restart_calls * context.problem.n_var
        has_time = (calls < _LAST_RESTART * planned) | (calls > planned)
        is_due = (progress < self.stall) & has_waited | (scouts.restarts == 1)
        restarting = _RESTARTS_SHARE * (is_due & has_time)
        return jnp.where(scouts.are_helping, _HELPERS_SHARE * (scouts.life > 0), restarting)

    def _calls(self, context: Context) -> Array:
        return (context.generation.astype(float) + 1) * self.offspring

    def _planned_calls(self, context: Context) -> Array:
        planned = context.horizon.astype(float).clip(1) * self.offspring
        return jnp.where(context.horizon < MAX_GENERATIONS, planned, _USUAL_CALLS)

    def _share_done(self, context: Context) -> Array:
        return jnp.minimum(self._calls(context) / self._planned_calls(context), 1)


def _tolerances(scouts: Scouts) -> Array:
    return jnp.stack([0, scouts.tolerance])
