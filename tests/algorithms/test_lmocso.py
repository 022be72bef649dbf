"""LMOCSO's fitness and update against their formulas, and what it gains with many variables."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxmoea as jm
from jaxmoea import extend, operators, problems
from jaxmoea.algorithms import LMOCSO, NSGA2, lmocso
from jaxmoea.core.population import Population


def context(seed=0):
    problem = problems.ZDT1(n_var=8)
    return extend.Context(problem, jax.random.key(seed), *map(jnp.int32, (0, 10, 0)))


def members(x, f, violation):
    return Population(*(jnp.asarray(values, float) for values in (x, f, violation)))


def test_fitness_is_the_distance_to_the_nearest_shifted_member():
    f, violation = np.random.default_rng(0).random((12, 3)) * [1, 10, 100], np.zeros(12)
    # Neither an infeasible member nor the padding is a neighbour, or sets the scale.
    f[8], violation[8], f[9:] = -50, 1, f[0]
    scaled = (f[:8] - f[:8].min(0)) / np.ptp(f[:8], axis=0)
    expected = [
        min(np.linalg.norm(np.maximum(p, q) - p) for q in np.delete(scaled, i, 0))
        for i, p in enumerate(scaled)
    ]
    found = lmocso._shifted_distances(members(f, f, violation), 9)
    np.testing.assert_allclose(found[:8], expected, atol=1e-6)


@pytest.mark.parametrize(("violation", "winner"), [([0, 0], 1), ([0, 1], 0), ([1, 2], 0)])
def test_the_loser_follows_the_winner_with_velocity_and_acceleration(violation, winner):
    (x, v), loser = np.random.default_rng(0).random((2, 2, 8)), 1 - winner
    algorithm = LMOCSO(pop_size=2, mutation=operators.Polynomial(prob=0))
    state = algorithm.init(context(), members(x, [[1, 1], [0, 0]], violation))
    ask, drawn = jax.jit(lambda key: algorithm.ask(context()._replace(key=key), state)), []
    state = state._replace(velocity=jnp.asarray(v, float))
    for seed in range(200):
        asked, after = jax.device_get(ask(jax.random.key(seed)))
        new, terms = after.asked_velocity[0], np.array([v[loser], x[winner] - x[loser]]).T
        r = np.linalg.lstsq(terms, new)[0]
        np.testing.assert_allclose(terms @ r, new, atol=1e-5)
        np.testing.assert_allclose(asked[0], x[loser] + new + r[0] * (new - v[loser]), atol=1e-5)
        np.testing.assert_allclose([asked[1], after.asked_velocity[1]], [x[winner], v[winner]])
        drawn.append(r)
    assert (stats.kstest(drawn, "uniform").pvalue > 1e-3).all()


def test_losers_and_winners_are_mutated():
    x, algorithm = np.full((5, 8), 0.5), LMOCSO(pop_size=5, mutation=operators.Polynomial(prob=1))
    state = algorithm.init(context(), members(x, np.ones((5, 2)), np.zeros(5)))
    asked, _ = algorithm.ask(context(), state)
    assert asked.shape == x.shape and (asked != x).all()


def test_a_survivor_keeps_its_own_velocity():
    x, algorithm = np.arange(48).reshape(6, 8), LMOCSO(pop_size=3)
    f = np.array([[0, 1], [2, 2], [3, 0], [0, 3], [0.5, 0.5], [1, 0]])
    state = algorithm.init(context(), members(x[:3], f[:3], np.zeros(3)))
    state = state._replace(velocity=-1.0 * x[:3], asked_velocity=-1.0 * x[3:])
    state = algorithm.tell(context(), state, members(x[3:], f[3:], np.zeros(3)))
    assert sorted(state.population.x[:, 0] // 8) == [0, 4, 5]
    np.testing.assert_array_equal(state.velocity, -state.population.x)


def test_with_many_variables_it_ends_nearer_to_the_front_than_nsga2():
    shift = np.random.default_rng(0).uniform(-0.4, 0.4, 500)
    field = {"swarm": LMOCSO(pop_size=40), "genetic": NSGA2(pop_size=40)}
    problem = problems.Shifted(problems.DTLZ2(n_var=500), shift)
    swarm, genetic = jm.sweep(problem, field, max_evaluations=2000, seeds=5, metrics=["gd"]).gd
    assert swarm.max() < genetic.min()
