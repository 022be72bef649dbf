"""SMPSO's flight, leaders and memory against plain loops."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxmoea import extend, operators, problems
from jaxmoea.algorithms import SMPSO, smpso
from jaxmoea.kernels import draws
from tests.pareto import twins

SIZE, KEY = 8, jax.random.key(0)
BOX = problems.WFG4(n_var=8)
CONTEXT = extend.Context(BOX, KEY, 0, 1, 0)


def numbered(f, violation, start=0):
    return extend.Population(start + np.arange(len(f), dtype=float)[:, None], f, violation)


def beats(f, violation, a, b):
    feasible = violation[a] == violation[b] == 0
    return twins.dominates(f[a], f[b]) if feasible else violation[a] < violation[b]


def slow_leaders(f, violation):
    rows = []
    for new in range(len(f)):
        is_copy = violation[new] == 0 and any(
            violation[old] == 0 and (f[old] == f[new]).all() for old in rows
        )
        if not is_copy and not any(beats(f, violation, old, new) for old in rows):
            rows = [old for old in rows if not beats(f, violation, new, old)] + [new]
    return rows


def test_a_flight_is_that_of_a_plain_loop(float64):
    size, rng = 60, np.random.default_rng(0)
    x, own, archive, velocity = rng.random((4, size, 8)) * BOX.upper
    velocity -= BOX.upper / 2
    f, violation = np.ones((size, 2)), np.zeros(size)
    f[5] = 0  # The only leader.
    members = (extend.Population(points, f, violation) for points in (archive, own))
    state = smpso.State(*members, x, velocity)

    def ask(prob):
        algorithm = SMPSO(pop_size=size, inertia=0.3, mutation=operators.Polynomial(prob=prob))
        return algorithm.ask(CONTEXT, state)

    (found, after), (mutated, _) = map(jax.jit(ask), (0.0, 1.0))
    uniform = np.array(draws.fraction(draws.words(jax.random.split(KEY, 3)[1], 4, size)))
    seen = set()
    for i, j in np.ndindex(size, 8):
        r1, r2, c1, c2 = uniform[:, i] + [0, 0, 1.5, 1.5]
        phi, top = c1 + c2, BOX.upper[j]
        chi = 2 / (2 - phi - (phi**2 - 4 * phi) ** 0.5) if phi > 4 else 1
        pull = c1 * r1 * (own[i, j] - x[i, j]) + c2 * r2 * (archive[5, j] - x[i, j])
        v = min(max(chi * (0.3 * velocity[i, j] + pull), -top / 2), top / 2)
        place = x[i, j] + v
        seen.add((phi > 4, abs(v) == top / 2, 0 <= place <= top))
        if not 0 <= place <= top:
            place, v = min(max(place, 0), top), -v
        assert (np.asarray(found)[i, j], np.asarray(after.velocity)[i, j]) == pytest.approx(
            (place, v)
        )
    assert len(seen) == 8
    np.testing.assert_array_equal((mutated != found).any(1), np.arange(size) % 6 == 0)


tell = jax.jit(lambda state, offspring: SMPSO(pop_size=SIZE).tell(CONTEXT, state, offspring))


@pytest.mark.parametrize("n_obj", [2, 3])
@given(data=st.data())
def test_the_archive_and_each_best_point_are_those_of_a_slow_twin(n_obj, data):
    f, violation = data.draw(twins.populations(3 * SIZE, n_obj))
    parts = (slice(at, at + SIZE) for at in (0, SIZE, 2 * SIZE))
    archive, new, best = (numbered(f[at], violation[at], at.start) for at in parts)
    with jax.enable_x64(True):
        state = jax.device_get(tell(smpso.State(archive, best, best.x, best.x), new))
    np.testing.assert_array_equal(state.position, new.x)
    pairs = zip(range(2 * SIZE, 3 * SIZE), range(SIZE, 2 * SIZE), strict=True)
    assert state.best.x[:, 0].tolist() == [a if beats(f, violation, a, b) else b for a, b in pairs]

    kept = set(state.population.x[:, 0].astype(int))
    leaders = slow_leaders(f[: 2 * SIZE], violation[: 2 * SIZE])
    assert len(kept) == SIZE
    if len(leaders) <= SIZE:
        assert kept >= set(leaders)
    elif violation[leaders[0]] > 0:
        assert kept < set(leaders)
    else:
        assert tuple(sorted(kept)) in twins.prunings(f, leaders, len(leaders) - SIZE, "crowding")


chosen = jax.jit(jax.vmap(smpso._chosen_leaders, (0, None)))


@given(twins.populations(SIZE, 2))
def test_a_leader_is_the_less_crowded_of_two(population):
    f, violation = population
    leaders, chances = slow_leaders(f, violation), np.zeros(SIZE)
    is_feasible = violation[leaders[0]] == 0
    crowding = twins.crowding(f, leaders) if is_feasible else dict.fromkeys(leaders, 0)
    for pair in list(itertools.permutations(leaders, 2)) or [leaders]:
        chances[max(pair, key=crowding.get)] += 1
    with jax.enable_x64(True):
        rows = np.ravel(chosen(jax.random.split(KEY, 1000), numbered(jnp.array(f), violation)))
    assert set(rows) == set(np.flatnonzero(chances))
    shares = np.bincount(rows, minlength=SIZE) / len(rows)
    np.testing.assert_allclose(shares, chances / chances.sum(), atol=0.025)
