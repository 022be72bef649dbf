"""Editing and running again, as in a notebook. P is f = (x0, 1 - x0 + x1) on the unit square."""

import random
import tracemalloc
import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea import algorithms, weighting
from tests.compilations import counting_compilations
from tests.toys import RandomWalk, Tilted

NOW = types.SimpleNamespace(scale=1.0, step=0.1)
TABLE = np.ones(2, np.float32)


@pytest.fixture(autouse=True)
def _as_at_first():
    NOW.scale, NOW.step, TABLE[:] = 1.0, 0.1, 1


def scaled(x):
    return NOW.scale * x[0], 1 - x[0] + (TABLE * x)[1]


class Scaled(Tilted):
    def objectives(self, x):
        return NOW.scale * x[0], 1 - x[0] + float(TABLE[1]) * x[1]


def afresh(x):
    return np.column_stack([NOW.scale * x[:, 0], 1 - x[:, 0] + TABLE[1] * x[:, 1]])


def by_sweep(problem, algorithm):
    options = {"generations": 3, "seeds": 2, "metrics": [], "keep": ["front", "solutions"]}
    run = jm.sweep(problem, algorithm, **options).isel(seed=1).dropna("point")
    return types.SimpleNamespace(x=run.solutions.values, f=run.front.values)


def by_vmapped_evolve(problem, algorithm):
    keys = jax.random.split(jax.random.key(0), 2)
    runs = jax.vmap(lambda key: jm.evolve(problem, algorithm, key, 3))(keys)
    return jax.tree.map(lambda values: np.asarray(values[1]), runs)


ENTRY_POINTS = {
    "minimize": lambda problem, algorithm: jm.minimize(problem, algorithm, 3),
    "sweep": by_sweep,
    "evolve": lambda problem, algorithm: jm.evolve(problem, algorithm, jax.random.key(0), 3),
    "vmapped evolve": by_vmapped_evolve,
    "refine": lambda problem, _: jm.refine(problem, [[0.5, 0.5], [0.2, 0.9]], steps=3),
}


@pytest.mark.parametrize("entry", ENTRY_POINTS)
@settings(max_examples=8)
@given(
    edits=st.lists(
        st.tuples(st.sampled_from([1.0, 100.0]), st.sampled_from([1, 3])), min_size=2, max_size=3
    ),
    kind=st.sampled_from(["function", "class"]),
)
def test_a_result_is_the_problem_as_it_is_now_at_its_points(entry, edits, kind):
    problem = jm.Problem(scaled, [0, 0], [1, 1]) if kind == "function" else Scaled()
    for NOW.scale, TABLE[1] in edits:
        result = ENTRY_POINTS[entry](problem, RandomWalk())
        np.testing.assert_allclose(result.f, afresh(np.asarray(result.x)), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("algorithm", [algorithms.DEMO(pop_size=4), algorithms.WeightedGradient()])
def test_so_it_is_in_a_steady_state_with_gradients_and_on_the_host(algorithm):
    for NOW.scale in (1.0, 100.0):
        for host in {False, not algorithm.needs_gradients}:
            problem = jm.Problem(scaled, [0, 0], [1, 1], host=host)
            result = jm.minimize(problem, algorithm, 2)
            np.testing.assert_allclose(result.f, afresh(result.x), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("entry", ["minimize", "sweep", "evolve", "refine"])
def test_unchanged_code_in_a_new_object_compiles_nothing(entry):
    def run():
        problem = jm.Problem(lambda x: (x[0], 2 - x[0] * x[1]), [0, 0], [1, 1])
        return ENTRY_POINTS[entry](problem, type("Walk", (RandomWalk,), {})()).f

    first = run()
    with counting_compilations() as compiled:
        np.testing.assert_array_equal(run(), first)
    assert not compiled


def test_an_array_that_is_overwritten_later_does_not_reach_an_old_program():
    def with_table(table):
        return jm.minimize(jm.Problem(lambda x: x * table, [0, 0], [1, 1]), RandomWalk(), 1)

    # Aligned as XLA likes it, which is when a device may share the array's memory.
    room = np.full(64, 7, np.float32)
    table = room[-room.ctypes.data % 64 // 4 :][:2]
    with_table(table)
    table[:] = 0
    result = with_table(np.full(2, 7, np.float32))
    np.testing.assert_allclose(result.f, 7 * result.x, rtol=1e-6)


class Drift(RandomWalk):
    def ask(self, context, state):
        return jnp.full_like(state.x, NOW.step), state

    def tell(self, context, state, offspring):
        return offspring


class Leaning(weighting.Schedule):
    def at(self, generation, key, count, n_obj):
        return jnp.array([NOW.step, 1 - NOW.step])


def test_an_edit_reaches_an_algorithm_an_operator_and_a_schedule():
    class Reset(jm.operators.Mutation):
        def mutate(self, key, x, problem):
            return jnp.full_like(x, NOW.step)

    leaning = algorithms.WeightedGradient(pop_size=1, schedule=Leaning(), learning_rate=0.5)
    for NOW.step in (0.25, 0.75):
        for entry in ("minimize", "sweep", "evolve"):
            assert (np.asarray(ENTRY_POINTS[entry](Tilted(), Drift()).x) == NOW.step).all()
        assert jm.minimize(Tilted(), leaning, 9).population.x[0, 0] == (NOW.step < 0.5)
        for algorithm in (Drift(), algorithms.RVEA(pop_size=8, mutation=Reset())):
            options = {"n_obj": 2, "horizon": 1, "noisy": True}
            optimizer = jm.Optimizer(algorithm, lower=[0, 0], upper=1, **options)
            optimizer.tell(optimizer.ask())
            assert (optimizer.ask() == NOW.step).all()


def test_an_edit_reaches_bounds_and_a_true_front():
    class Moving(Tilted):
        def bounds(self):
            return 0, NOW.step

        def pareto_front(self, n=1000):
            return np.array([[0, NOW.scale], [1, 0]])

    for NOW.step, NOW.scale in ((1.0, 1.0), (0.1, 2.0)):
        data = jm.sweep(Moving(), RandomWalk(), generations=2, keep=["solutions"])
        assert 0.5 * NOW.step < data.solutions.max() <= NOW.step
        assert data.hv.attrs["ref_point"] == pytest.approx([1.1, 1.1 * NOW.scale])


@pytest.mark.parametrize("draw", [np.random.normal, random.random, np.random.default_rng(0).random])
@pytest.mark.parametrize("entry", ["minimize", "sweep", "evolve"])
def test_randomness_that_jax_would_freeze_is_warned_of(entry, draw):
    problem = jm.Problem(lambda x: (x[0], x[1] + draw()), [0, 0], [1, 1])
    with pytest.warns(RuntimeWarning, match="same value.*host=True"):
        ENTRY_POINTS[entry](problem, RandomWalk())


def test_so_it_is_in_an_algorithm_but_a_counter_or_a_log_is_not():
    class Frozen(RandomWalk):
        def ask(self, context, state):
            return state.x + np.random.normal(size=state.x.shape), state

    with pytest.warns(RuntimeWarning, match="algorithm's code.*jax.random"):
        jm.minimize(Tilted(), Frozen(), 0)
    calls = []

    def logged(x):
        calls.append(1)
        jax.debug.callback(lambda _: None, x)
        return x

    assert jm.minimize(jm.Problem(logged, [0, 0], [1, 1]), RandomWalk(), 1).evaluations == 16


def test_a_large_constant_is_never_turned_into_text(tmp_path):
    table = np.random.default_rng(0).random(3_000_000)
    problem = jm.Problem(lambda x: x * jnp.asarray(table)[(x * 1000).astype(int)], [0, 0], [1, 1])
    tracemalloc.start()
    jm.sweep(problem, RandomWalk(), generations=1, ref_point=(1, 1), out=tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # As Python floats alone it would take four times its size.
    assert peak < 4 * table.nbytes
