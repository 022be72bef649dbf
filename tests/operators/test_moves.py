"""The moves of `AdaptiveEA`, and what they are chosen from."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.core.population import assess
from jaxmoea.operators.funnel import Funnel
from jaxmoea.operators.moves import Mating, Move, children, hop_lengths, neighbours

KEY = jax.random.key(0)
UNEVEN = jm.Problem(lambda x: (x[0], x[1]), [0, 0, 5], [1, 100, 5])


@pytest.mark.parametrize("n_var", [3, 40])
def test_neighbours_are_near_and_of_the_same_population(n_var):
    problem, along = jm.problems.ZDT1(n_var=n_var), np.tile(np.linspace(0, 1, 50), 2)
    x = jnp.asarray(along[:, None] * np.random.default_rng(0).random(n_var))
    rows = jnp.tile(jnp.array([20, 75], jnp.int32), 200)
    near = np.asarray(neighbours(KEY, problem, x, jnp.array([50, 30]), rows))
    assert (near[:, ::2] < 50).all() and ((near[:, 1::2] >= 50) & (near[:, 1::2] < 80)).all()
    assert (near != rows).all() and (near[0] != near[1]).all()
    # Any member would lie about 12 rows away.
    assert np.median(abs(near[0] - rows)) <= 5


def test_a_lone_member_is_its_own_neighbour():
    x, rows = UNEVEN.sample(KEY, 8), jnp.array([4], jnp.int32)
    assert neighbours(KEY, UNEVEN, x, jnp.array([4, 1]), rows).tolist() == [[4], [4]]


def test_a_hop_is_a_long_step_in_one_variable_as_a_share_of_its_range():
    steps = jnp.array([[0.2, 0.1, 0], [0, -30, 0], [0.2, 20, 0], [0.001, 0, 0], [0, 0, 0]])
    np.testing.assert_allclose(hop_lengths(UNEVEN, steps), [0.2, 0.3, 0, 0, 0], rtol=1e-6)


def test_a_hop_repeats_that_length_in_any_free_variable_either_way():
    x, zero = jnp.array([[0.5, 50, 5]]), jnp.zeros(100, jnp.int32)
    rows = jnp.stack([zero] * 3)
    mating = Mating(zero + Move.HOP, zero, rows, rows[:2], zero + 0.1, zero + 0.25)
    found = np.unique(children(KEY, UNEVEN, x, 0 * x, mating, 0.2), axis=0)
    assert found.tolist() == [[0.25, 50, 5], [0.5, 25, 5], [0.5, 75, 5], [0.75, 50, 5]]


def test_a_funnel_moves_each_mean_to_the_trend_of_its_objective_past_ripples_and_failures():
    problem, centres = jm.problems.ZDT1(n_var=5), np.array([[0.3] * 5, [0.8, 0.8, 0.3, 0.3, 0.3]])

    def step(funnel, turn):
        x, funnel = funnel.sampled(jax.random.fold_in(KEY, turn), problem, turn / 300)
        x = problem.project(x[:9])
        gaps = x[:, None] - centres
        f = (gaps**2 - 0.1 * jnp.cos(100 * gaps)).sum(2)
        points = assess(x, jnp.where(x[:, 4:] > 0.7, jnp.nan, f), x[:, :0])
        return funnel.after(problem, points, jnp.ones(9, bool), jnp.ones(2)), None

    funnel, _ = jax.lax.scan(step, Funnel.first(problem, 9), jnp.arange(300))
    # The ripples lie 0.063 apart.
    assert abs(funnel.means - centres).max() < 0.13
