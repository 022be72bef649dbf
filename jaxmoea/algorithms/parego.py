"""ParEGO: each new point is the one that Gaussian processes expect to gain the most."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.core.algorithm import Algorithm, Context
from jaxmoea.core.fields import static
from jaxmoea.core.population import Population, members_at
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels import draws
from jaxmoea.kernels.indexing import put, take
from jaxmoea.models.gaussian_process import Scales
from jaxmoea.models.surrogate import Memory, Surrogate, first_scales, gaps_between, refitted
from jaxmoea.operators.proposals import around
from jaxmoea.pareto.survival import pruned_survivors
from jaxmoea.weighting.improvement import Rays

MAX_VARIABLES = 200
_FRONT_SIZE, _DRAWS = 512, 8
_FIRST_FIT_STEPS, _FIT_STEPS = 30, 3
# The search of the model: points anywhere, points near the front, and then near the best so far.
_ANYWHERE, _NEAR_FRONT, _NEAR_BEST, _BEST, _REFINEMENTS = 64, 192, 96, 6, 2


class State(NamedTuple):
    """The best points, those that the models know, the models' scales, and the front's values."""

    population: Population
    memory: Memory
    scales: Scales
    front: Array


class ParEGO(Algorithm):
    """ParEGO (Knowles 2006), for budgets of 50 to 500 calls, in a variant close to qParEGO.

    The paper fits one Gaussian process to a random Tchebycheff scalarisation. This has one for each
    objective, and scalarises their draws (Daulton et al. 2020). It also sums the expected gain over
    many random weights, which then estimates the gain in hypervolume. A further process models the
    violation, and the gain is multiplied by the chance of being feasible. A failed point counts as
    the worst so far. The result comes from an archive, which by default holds 200 points.

    Args:
        initial_points: How many random points come first. Raise it for more than ten variables.
        parallel: Points in each generation, for as many `workers`. Each allows for those before it.
        weights: Random weight vectors for each generation. 1 is the paper's.
        model_points: The most points that the models know. Past that, the most redundant go.
    """

    initial_points: int = static(16, low=2, high=2048)
    parallel: int = static(1, low=1, high=256)
    weights: int = static(96, low=1, high=4096)
    model_points: int = static(128, low=8, high=2048)

    archive_size = 200

    def validate(self) -> None:
        if self.initial_points > self.model_points:
            raise ValueError(
                f"ParEGO: initial_points={self.initial_points} is more than the models hold. Raise "
                f"model_points={self.model_points} too."
            )

    @property
    def initial_size(self) -> int:
        return self.initial_points

    def check(self, problem: BaseProblem) -> None:
        if problem.n_var > MAX_VARIABLES:
            raise ValueError(
                f"ParEGO takes up to {MAX_VARIABLES} variables, not {problem.n_var:,}: a few "
                "hundred points cannot fit a model of more. Use NSGA2 with a small population."
            )

    def init(self, context: Context, population: Population) -> State:
        problem, memory = context.problem, Memory.of(population, self.model_points)
        empty = jnp.full((_FRONT_SIZE, problem.n_obj), jnp.inf, population.f.dtype)
        front, _ = lax.scan(lambda front, point: (_with(front, point), None), empty, population)
        scales = refitted(problem, memory, first_scales(problem), _FIRST_FIT_STEPS)
        return State(population, memory, scales, front)

    def ask(self, context: Context, state: State) -> tuple[Array, State]:
        problem, (ray_key, draw_key, search_key) = context.problem, jax.random.split(context.key, 3)
        model = Surrogate.of(problem, state.memory, state.scales)
        rays = Rays.drawn(ray_key, self.weights, state.front, model.warp.unit)
        z = draws.normals(draw_key, _DRAWS // 2, problem.n_obj)
        z, has_front = jnp.concatenate([z, -z]), jnp.isfinite(state.front).any()

        def next_point(
            chosen: tuple[Array, Array], turn: Array
        ) -> tuple[tuple[Array, Array], Array]:
            taken, reached = chosen

            def worth(x: Array) -> Array:
                f, log_chance = model.predicted(problem, x, z)
                is_new = gaps_between(problem, x, taken).sum(0).min(1) > 1e-12
                value = log_chance + jnp.where(has_front, rays.log_improvement(f, reached), 0)
                return jnp.where(is_new & ~jnp.isnan(value), value, -jnp.inf)

            x = _searched(jax.random.fold_in(search_key, turn), problem, state.memory, worth)
            # The next points of this generation must gain beyond what this one may reach.
            reach = rays.reach(model.predicted(problem, x[None], z)[0][:, 0])
            return (put(taken, self.model_points + turn, x), jnp.maximum(reached, reach)), x

        known = state.memory.points.x
        taken = jnp.concatenate([known, jnp.tile(known[0], (self.parallel, 1))])
        reached = jnp.tile(rays.reach(state.front).max(0), (_DRAWS, 1))
        return lax.scan(next_point, (taken, reached), jnp.arange(self.parallel, dtype=jnp.int32))[
            1
        ], state

    def tell(self, context: Context, state: State, offspring: Population) -> State:
        def learn(
            known: tuple[Memory, Array], point: Population
        ) -> tuple[tuple[Memory, Array], None]:
            return (known[0].with_point(context.problem, point), _with(known[1], point)), None

        (memory, front), _ = lax.scan(learn, (state.memory, state.front), offspring)
        scales = refitted(
            context.problem, memory, state.scales, min(_FIT_STEPS * self.parallel, _FIRST_FIT_STEPS)
        )
        candidates = state.population.join(offspring)
        best = members_at(candidates, pruned_survivors(candidates, self.initial_points))
        return State(best, memory, scales, front)


def _searched(
    key: Array, problem: BaseProblem, memory: Memory, worth: Callable[[Array], Array]
) -> Array:
    """The best point that a short evolutionary search of the model finds."""
    any_key, pick_key, near_key, refine_key = jax.random.split(key, 4)
    picks = jax.random.categorical(
        pick_key, jnp.where(memory.is_best, 0.0, -jnp.inf), shape=(_NEAR_FRONT,)
    )
    near = around(near_key, problem, take(memory.points.x, picks), 3e-3, 0.5)
    x = jnp.concatenate([problem.sample(any_key, _ANYWHERE), near])

    def best_of(x: Array, values: Array) -> tuple[Array, Array]:
        values, rows = lax.top_k(values, _BEST)
        return take(x, rows), values

    def refined(turn: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        centres = jnp.tile(best[0], (_NEAR_BEST // _BEST, 1))
        x = around(jax.random.fold_in(refine_key, turn), problem, centres, 2e-3, 0.3)
        return best_of(jnp.concatenate([best[0], x]), jnp.concatenate([best[1], worth(x)]))

    return lax.fori_loop(0, _REFINEMENTS, refined, best_of(x, worth(x)))[0][0]


def _with(front: Array, point: Population) -> Array:
    """`front` after one more point. Empty rows are inf. If there is none, the nearest row goes."""
    enters = (point.violation == 0) & ~(front <= point.f).all(1).any()
    front = jnp.where(enters & (point.f <= front).all(1, keepdims=True), jnp.inf, front)
    gaps = (abs(front - point.f) / (abs(front).max(0) + 1e-30)).sum(1)
    row = jnp.where(jnp.isinf(front).any(), jnp.isinf(front[:, 0]).argmax(), gaps.argmin())
    return put(front, jnp.where(enters, row, len(front)), point.f)
