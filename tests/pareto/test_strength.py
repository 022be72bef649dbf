"""SPEA2's kernels and Ao's survival, against slow twins."""

import functools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxmoea.core.population import Population
from jaxmoea.pareto import strength
from jaxmoea.pareto.scoped import scoped_survivors
from tests.pareto import twins

SIZE = 12


def beats(f, violation, i, j):
    feasible = violation[i] == violation[j] == 0
    return violation[i] < violation[j] or (feasible and twins.dominates(f[i], f[j]))


@jax.jit
def spea2_parts(f, violation, count):
    members = np.arange(SIZE) != 3
    raw = strength.raw_fitness(Population(f, f, violation))
    return raw, strength.kth_nearest(f, 3), strength.truncate(f, members, count)


@given(twins.populations(SIZE, 2), st.integers(-1, SIZE - 2))
def test_fitness_density_and_truncation(population, count):
    # Eighths keep every distance exact, so ties are real and the twin needs no tolerance.
    f, violation = np.round(8 * np.nan_to_num(population[0], posinf=9)) / 8, population[1]
    raw, distance, remaining = spea2_parts(f, violation, count)

    everyone = range(SIZE)
    wins = np.array([[beats(f, violation, i, j) for j in everyone] for i in everyone])
    np.testing.assert_array_equal(raw, wins.sum(1) @ wins)
    squares = ((f[:, None] - f) ** 2).sum(2)
    np.testing.assert_allclose(distance, np.sort(squares)[:, 3] ** 0.5, rtol=1e-5)

    left = [i for i in everyone if i != 3]
    for _ in range(count):
        left.remove(min(left, key=lambda i: sorted(squares[i, left])))
    assert sorted(f[np.asarray(remaining)].tolist()) == sorted(f[left].tolist())


@functools.cache
def compiled(ranking, scope):
    return jax.jit(lambda f, v: scoped_survivors(Population(f, f, v), SIZE // 2, ranking, scope))


@pytest.mark.parametrize(
    ("ranking", "scope"),
    [("fonseca_fleming", "last"), ("fonseca_fleming", "kept"), ("goldberg", "last_two")],
)
@given(twins.populations(SIZE, 3, spoiled=False))
def test_scoped_survival(ranking, scope, population):
    f, violation = population
    rank = twins.ranks(f, violation)
    if ranking == "fonseca_fleming":
        rank = np.array([sum(twins.dominates(other, point) for other in f) for point in f])
    cut = np.sort(rank)[SIZE // 2 - 1]
    lowest = {"last": cut, "last_two": rank.max(initial=-1, where=rank < cut), "kept": 0}[scope]
    among = list(np.flatnonzero((rank >= lowest) & (rank <= cut)))
    outcomes = twins.prunings(f, among, (rank <= cut).sum() - SIZE // 2, "crowding", rank == cut)
    with jax.enable_x64(True):
        found = compiled(ranking, scope)(f, violation).tolist()
    assert found in [sorted({*np.flatnonzero(rank < cut), *left}) for left in outcomes]
