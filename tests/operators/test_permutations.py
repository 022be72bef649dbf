"""The operators for permutations, against plain lists."""

import collections
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.operators import by_kind, permutations
from jaxmoea.operators.resample_duplicates import Mutants
from jaxmoea.variables import Permutation, Real

KEY = jax.random.key(0)
orders = st.permutations(range(7))
crossed = jax.jit(permutations.crossed)


def searched(**space):
    return jm.Problem(print, variables=space, n_obj=2, host=True).with_precomputation()


def rows(x):
    return [tuple(row) for row in np.asarray(x).astype(int).tolist()]


def reversals(order):
    for i, j in itertools.combinations(range(len(order) + 1), 2):
        yield (*order[:i], *order[i:j][::-1], *order[j:])


def one_move_from(order):
    found = set(reversals(order))
    for i, j in itertools.permutations(range(len(order)), 2):
        swapped, inserted = list(order), list(order)
        swapped[i], swapped[j] = order[j], order[i]
        inserted.insert(j, inserted.pop(i))
        found |= {tuple(swapped), tuple(inserted)}
    return found - {tuple(order)}


def edges(order):
    return {frozenset(pair) for pair in zip(order, [*order[1:], order[0]], strict=True)}


@pytest.mark.parametrize("xp", [np, jnp])
@pytest.mark.parametrize("order", [(1, 0), (2, 0, 1), (3, 5, 0, 4, 1, 2)])
def test_the_moves_are_all_reversals_insertions_and_swaps_and_no_other(xp, order):
    u = xp.asarray(np.random.default_rng(0).random((3, 4000, 1)))
    assert set(rows(permutations.moved(xp.asarray([order] * 4000), u))) == one_move_from(order)


@settings(max_examples=25)
@given(orders, orders)
def test_a_child_has_the_others_order_in_a_stretch_or_gains_one_of_its_neighbours(own, other):
    stretches = itertools.combinations(range(8), 2)
    by_order = {(*own[:i], *sorted(own[i:j], key=other.index), *own[j:]) for i, j in stretches}
    by_neighbour = {one for one in reversals(own) if edges(one) & (edges(other) - edges(own))}
    children = set(rows(crossed(KEY, jnp.array([own] * 2000), jnp.array([other] * 2000))))
    assert by_order <= children <= by_order | by_neighbour
    gained = set().union(*map(edges, children & by_neighbour))
    assert gained >= edges(other) - edges(own)


@given(st.lists(st.integers(-8, 20), min_size=5, max_size=5))
def test_the_projection_is_the_nearest_permutation(values):
    x = np.array(values) / 4
    found = np.asarray(searched(order=Permutation(5)).project(x))
    assert sorted(found) == list(range(5))
    assert ((found - x) ** 2).sum() == min(
        ((order - x) ** 2).sum() for order in itertools.permutations(range(5))
    )


def test_samples_are_uniform_and_independent():
    x = searched(a=Permutation(3), r=Real(0, 0.5), b=Permutation(2)).sample(KEY, 12_000)
    counts = collections.Counter(rows(x))
    assert len(counts) == 12 and all(880 < count < 1120 for count in counts.values())


@settings(max_examples=15)
@given(orders, orders)
def test_distances_count_neighbours_shifts_and_places(one, other):
    found = permutations.squared_distances(jnp.array([one], float), jnp.array([other], float))
    shifts = [abs(one.index(item) - other.index(item)) for item in one]
    expected = [
        len(edges(one) - edges(other)) / 12,
        sum(shifts) / 28,
        np.count_nonzero(shifts) / 24,
    ]
    np.testing.assert_allclose(found[:, 0, 0], [*expected, 0, 0, 0, 0], rtol=1e-6)


def test_a_step_moves_its_own_permutation_and_nothing_else():
    problem = searched(a=Permutation(5), r=Real(0, 9), b=Permutation(4))
    x = problem.sample(KEY, 200)
    step = jnp.zeros_like(x).at[:, 7].set(0.1)
    found = jax.jit(lambda x: by_kind.stepped(KEY, problem, x, step))(x)
    np.testing.assert_array_equal(found[:, :6], x[:, :6])
    assert all(
        b in one_move_from(a) for a, b in zip(rows(x[:, 6:]), rows(found[:, 6:]), strict=True)
    )


def test_mutants_on_the_host_begin_one_move_away_and_reach_every_point():
    mutants = Mutants(searched(a=Permutation(4), b=Permutation(1)))
    near, *further = mutants.around(np.random.default_rng(0), np.array([2.0, 0, 3, 1, 0]))
    assert mutants.point_count == 24
    assert set(rows(near[:, :4])) <= one_move_from((2, 0, 3, 1))
    assert set(rows(np.vstack(further))) == {(*p, 0) for p in itertools.permutations(range(4))}
