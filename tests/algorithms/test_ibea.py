"""IBEA's survival and mating against the paper's steps."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxmoea import extend, operators, problems
from jaxmoea.algorithms import IBEA
from tests.pareto import twins

SIZE = 8


def slow_survivors(f, rows, kappa):
    """Each set of `rows` that can remain, as rounding decides ties, with -log(-F) of each."""
    span = np.ptp(f[rows], axis=0)
    scaled = (f - f[rows].min(0)) / np.where(span > 0, span, 1)
    indicator = {(y, x): max(scaled[y] - scaled[x]) for y in rows for x in rows}
    c = max(map(abs, indicator.values())) or 1

    def fitness(left):
        terms = ([-indicator[y, x] / (c * kappa) for y in left if y != x] for x in left)
        return np.array([-np.logaddexp.reduce(own) for own in terms])

    outcomes = {tuple(rows): fitness(rows)}
    for _ in range(len(rows) - SIZE):
        following = set()
        for left, values in outcomes.items():
            # Of copies one stands for all, or the sets would be too many.
            worst = {tuple(f[left[i]]): i for i in np.flatnonzero(values <= values.min() + 1e-12)}
            following |= {left[:i] + left[i + 1 :] for i in worst.values()}
        outcomes = {left: fitness(left) for left in following}
    return outcomes


@jax.jit
def survivors(f, violation, kappa):
    rows = jnp.arange(len(f), dtype=float)[:, None]
    return IBEA(pop_size=SIZE, kappa=kappa).init(None, extend.Population(rows, f, violation))


def check_survivors(f, violation, kappa, tolerance):
    found, fitness = jax.device_get(survivors(f, violation, kappa))
    kept, feasible = found.x[:, 0].astype(int), np.flatnonzero(violation == 0)
    assert len(set(kept)) == SIZE
    np.testing.assert_array_equal(violation[kept], np.sort(violation)[:SIZE])
    if len(feasible):
        outcomes = {
            tuple(sorted(map(tuple, f[list(rows)]))): values[np.lexsort(f[list(rows)].T[::-1])]
            for rows, values in slow_survivors(f, feasible, kappa).items()
        }
        points = f[kept[: len(feasible)]]
        expected = outcomes[tuple(sorted(map(tuple, points)))]
        np.testing.assert_allclose(fitness[np.lexsort(points.T[::-1])], expected, atol=tolerance)


@pytest.mark.parametrize("n_obj", [2, 4])
@given(data=st.data())
def test_survivors_are_those_of_a_slow_twin_in_any_units(n_obj, data):
    f, violation = data.draw(twins.populations(2 * SIZE, n_obj))
    with jax.enable_x64(True):
        check_survivors(f * 1024.0 ** np.arange(n_obj), violation, 0.05, 1e-9)


@pytest.mark.parametrize("kappa", [0.05, 0.002])
def test_float32_keeps_small_terms_once_a_huge_one_has_gone(kappa):
    for seed in range(10):
        f = np.random.default_rng(seed).random((2 * SIZE, 3))
        f[:12] /= f[:12].sum(1, keepdims=True)
        f[12:] += 1
        check_survivors(f, np.zeros(2 * SIZE), kappa, 1e-6 / kappa)


def test_the_fitter_of_two_is_the_parent():
    still = {"crossover": operators.Uniform(prob=0), "mutation": operators.Polynomial(prob=0)}
    algorithm, x = IBEA(pop_size=2, **still), jnp.array([[0.2, 0.2], [0.7, 0.7]])
    context = extend.Context(problems.ZDT1(n_var=2), jax.random.key(0), 0, 1, 0)
    ask = jax.jit(lambda members: algorithm.ask(context, algorithm.init(context, members))[0])
    for violation, winner in (([0.0, 0.0], 1), ([0.0, 1.0], 0), ([2.0, 1.0], 1)):
        assert (ask(extend.Population(x, -x, jnp.array(violation))) == x[winner]).all()
