import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import algorithms, extend, problems
from tests.compilations import counting_compilations
from tests.toys import RandomWalk, Tilted


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"popsize": 7}, TypeError, "no option 'popsize'. Did you mean 'pop_size'"),
        ({"Cr": 1.5}, ValueError, "Cr=1.5 is out of range: it must be at least 0 and at most 1"),
        ({"F": float("nan")}, ValueError, "F=nan must be finite"),
        ({"F": "0.5"}, TypeError, "F='0.5' must be a number"),
        ({"pop_size": 10.5}, ValueError, "pop_size=10.5 must be a whole number"),
        ({"pop_size": True}, TypeError, "pop_size=True must be a whole number"),
        ({"pop_size": 10**9}, ValueError, "at most 50000"),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        algorithms.DEMO(**options)


def test_components_are_frozen_values():
    demo = algorithms.DEMO(F=np.float32(0.5))
    assert demo == algorithms.DEMO(F=0.5) != algorithms.DEMO(F=0.6)
    assert hash(demo) == hash(algorithms.DEMO())
    assert repr(demo) == "DEMO(pop_size=100, F=0.5, Cr=0.3)"
    with pytest.raises(dataclasses.FrozenInstanceError):
        demo.F = 1


def test_unflattening_skips_the_checks():
    axes = jax.tree.map(lambda _: -1, algorithms.DEMO())
    assert (axes.F, axes.Cr, axes.pop_size) == (-1, -1, 100)
    assert jax.grad(lambda demo: -3 * demo.Cr)(algorithms.DEMO()).Cr == -3


def test_a_field_must_say_which_kind_it_is():
    with pytest.raises(TypeError, match="Declare the field 'rate'"):

        class Vague(extend.Algorithm):
            rate: float = 0.1


def test_a_static_field_refuses_a_tracer():
    with pytest.raises(TypeError, match="pop_size sets a shape"):
        jax.jit(lambda size: algorithms.DEMO(pop_size=size))(10)


def test_evolve_starts_as_minimize_does_and_compiles_once():
    with counting_compilations() as first:
        population = jm.evolve(Tilted(tilt=0.25), RandomWalk(pop_size=7), jax.random.key(5), 0)
    with counting_compilations() as second:
        jm.evolve(Tilted(), RandomWalk(pop_size=7, step=0.3), jax.random.key(6), 9)
    assert first and not second
    result = jm.minimize(Tilted(tilt=0.25), RandomWalk(pop_size=7), generations=0, seed=5)
    assert set(map(tuple, result.x)) <= set(map(tuple, np.asarray(population.x)))


def test_nested_vmap_of_a_steady_state_run_matches_single_runs(float64):
    class OneByOne(RandomWalk):
        rounds = 3

        def ask(self, context, state):
            return state.x[context.round][None] + self.step, state

        def tell(self, context, state, offspring):
            return jax.tree.map(lambda a, b: a.at[context.round].set(b[0]), state, offspring)

    def run(angle, seed):
        problem = problems.Rotated(problems.ZDT1(n_var=3), angle)
        return jm.evolve(problem, OneByOne(pop_size=3), jax.random.key(seed), 2).f

    grid = jax.jit(jax.vmap(jax.vmap(run, (None, 0)), (0, None)))(
        jnp.array([0.0, 30]), jnp.arange(3)
    )
    np.testing.assert_allclose(grid[1, 2], run(30.0, 2), atol=1e-7)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"key": 0}, "must be one JAX random key"),
        ({"generations": -1}, "generations=-1 is out of range"),
        ({"algorithm": algorithms.NSGA2}, "is no algorithm"),
    ],
)
def test_evolve_refuses_bad_arguments(change, message):
    good = {"problem": Tilted(), "algorithm": RandomWalk(), "key": jax.random.key(0)}
    with pytest.raises((TypeError, ValueError), match=message):
        jm.evolve(**({**good, "generations": 1} | change))
