"""Code that has another form on an accelerator gives the same answers in it, run here on a CPU."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import jaxmoea as jm
from jaxmoea import algorithms, problems
from jaxmoea.kernels import draws, linear, rows, sorting
from jaxmoea.kernels.lanes import on_cpu, shaped_for

LARGEST = np.iinfo(np.int32).max
FLAT, CURVED = problems.ZDT1(n_var=4), problems.DTLZ2(n_var=4)


def for_gpu(function):
    jitted = jax.jit(function)

    def call(*arguments):
        with shaped_for("gpu"):
            return jitted(*arguments)

    return call


def test_a_trace_for_one_platform_is_not_used_for_the_other():
    shape = jax.jit(lambda: jnp.asarray(on_cpu()))
    assert shape() and not for_gpu(shape)() and shape()


sort_both_ways = for_gpu(
    lambda a, b: (sorting.sort_order(a, b, size=5), sorting.sort_position(a, b))
)


@given(arrays(np.float32, (2, 9), elements=st.sampled_from([-np.inf, -1, -0.0, 0, 2, np.inf])))
def test_sorting_is_numpys(columns):
    order, position = sort_both_ways(*columns)
    np.testing.assert_array_equal(order, np.lexsort(columns[::-1])[:5])
    np.testing.assert_array_equal(position, np.argsort(np.lexsort(columns[::-1])))


@pytest.mark.parametrize("k", [1, 2, 3, 4, 6])
def test_the_kth_least_key(k):
    rng = np.random.default_rng(k)
    keys = rng.permuted(np.tile(np.arange(-5, 6, dtype=np.int32), (200, 1)), axis=1)
    keys[rng.random(keys.shape) < rng.random((200, 1))] = LARGEST
    found = for_gpu(jax.vmap(lambda row: sorting.kth_least(row, k)))(keys)
    np.testing.assert_array_equal(found, np.sort(keys)[:, k - 1])


@pytest.mark.parametrize("size", [6, 7])
def test_a_reduction_in_halves_misses_no_column(size):
    pairs = np.random.default_rng(0).integers(99, size=(size, size), dtype=np.int32)
    total = for_gpu(lambda pairs: rows.pairwise_reduce(jax.lax.add, pairs, 0))(pairs)
    np.testing.assert_array_equal(total, pairs.sum(1))


@pytest.mark.parametrize("size", [1, 2, 3, 8])
def test_the_small_solve_pivots(size, float64):
    rng = np.random.default_rng(size)
    matrices, right = rng.normal(size=(20, size, size)), rng.normal(size=size)
    matrices[0], matrices[1] = np.eye(size)[::-1], 0
    found = np.array(
        for_gpu(jax.vmap(lambda matrix: linear.pivoted_solve(matrix, right)))(matrices)
    )
    assert not np.isfinite(found[1]).any()
    expected = np.linalg.solve(np.delete(matrices, 1, 0), right)
    np.testing.assert_allclose(np.delete(found, 1, 0), expected, rtol=1e-9, atol=1e-12)


def test_words_at_any_place_are_those_of_jax():
    key, places = jax.random.key(7, impl="philox2x32"), np.array([[0, 5], [43_499, 1]])
    found = draws.words_at(jax.random.key_data(key), jnp.asarray(places))
    np.testing.assert_array_equal(found, draws.words(key, 43_500)[places])


@pytest.mark.parametrize(
    ("problem", "algorithm"),
    [
        (problems.Rotated(FLAT, 30), algorithms.DEMO(pop_size=12)),
        (problems.WeldedBeam(), algorithms.MOEAD(pop_size=12, neighbours=5, variant="de")),
        (CURVED, algorithms.GDE3(pop_size=24)),
        (CURVED, algorithms.NSGA3(pop_size=12)),
        (CURVED, algorithms.SPEA2(pop_size=13)),
        (CURVED, algorithms.IBEA(pop_size=12)),
        (FLAT, algorithms.SMPSO(pop_size=12)),
        (FLAT, algorithms.WeightedRMA(parents=3, offspring=8, selection="plus", beta=1.0)),
        (FLAT, algorithms.RMMEDA(pop_size=20, clusters=2, training_steps=3)),
    ],
    ids=lambda component: type(component).__name__,
)
def test_runs_take_the_same_path(problem, algorithm, float64):
    runs = jax.vmap(lambda seed: jm.evolve(problem, algorithm, jax.random.key(seed), 8))
    expected, found = jax.jit(runs)(np.arange(2)), for_gpu(runs)(np.arange(2))
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)
