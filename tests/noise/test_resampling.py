"""Common random numbers, and members that are evaluated again."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import algorithms, extend, functional, problems
from tests.toys import RandomWalk, Tilted


def watched(host, **options):
    """A problem that adds one uniform draw to x, and the list of its calls as (x0, draw)."""
    calls = []

    def in_jax(x, key):
        draw = jax.random.uniform(key)
        jax.debug.callback(lambda a, b: calls.append((float(a), float(b))), x[0], draw)
        return x + draw

    def on_host(x, rng):
        calls.append((x[0], rng.random()))
        return x + calls[-1][1]

    options |= {"host": host, "n_obj": 2, "noisy": True}
    return jm.Problem(on_host if host else in_jax, [0, 0], 1, **options), calls


def generations_of(calls, size, count):
    jax.effects_barrier()
    return np.array(calls[: size * count]).reshape(count, size, 2)


@pytest.mark.parametrize("host", [False, True], ids=["jax", "host"])
@pytest.mark.parametrize(
    "algorithm", [RandomWalk(), algorithms.DEMO(pop_size=8)], ids=["all", "one"]
)
def test_points_share_their_draws_until_the_members_are_evaluated_again(host, algorithm):
    problem, calls = watched(host)
    history = jm.minimize(problem, algorithm, 6, every=1).history
    x, draws = generations_of(calls, 8, 7).transpose(2, 0, 1)
    assert (draws == draws[:, :1]).all()
    assert np.unique(draws[:, 0], return_counts=True)[1].tolist() in (
        [1, 3, 3],
        [3, 1, 3],
        [3, 3, 1],
    )
    assert draws[2, 0] != draws[3, 0] == draws[5, 0] != draws[6, 0]
    for pause in (3, 6):
        members = history[pause].population
        np.testing.assert_array_equal(members.x, history[pause - 1].population.x)
        np.testing.assert_array_equal(np.sort(x[pause]), np.sort(members.x[:, 0]))
        np.testing.assert_allclose(members.f, members.x + draws[pause, 0], atol=1e-6)


@pytest.mark.parametrize("host", [False, True], ids=["jax", "host"])
def test_the_draws_follow_from_the_seed_also_in_a_sweep(host):
    problem, _ = watched(host)
    first, other, again = (jm.minimize(problem, RandomWalk(), 4, seed=s) for s in (0, 1, 0))
    assert np.array_equal(first.f, again.f) and not np.array_equal(first.f, other.f)
    data = jm.sweep(problem, RandomWalk(), generations=4, seeds=2, ref_point=(3, 3))
    volumes = [jm.indicators.hypervolume(result.f, (3, 3)) for result in (first, other)]
    np.testing.assert_allclose(data.hv, volumes, 1e-5)
    assert (data.evaluations == first.evaluations).all()


def test_workers_get_the_draws_that_this_process_would():
    alone, apart = (
        jm.minimize(watched(True, workers=workers)[0], RandomWalk(), 3) for workers in (1, 2)
    )
    np.testing.assert_array_equal(alone.f, apart.f)


def test_a_generator_of_the_functions_own_is_left_to_it_and_jax_needs_a_key():
    own, seen = np.random.default_rng(0), set()

    def fn(x, rng=own):
        seen.add(rng)
        return x

    jm.minimize(jm.Problem(fn, [0, 0], 1, host=True, noisy=True), RandomWalk(), 1)
    assert seen == {own}
    with pytest.raises(TypeError, match=r"cannot be called as fn\(x, key=...\).*noisy=True"):
        jm.Problem(lambda x: x, [0, 0], 1, noisy=True)


@pytest.mark.parametrize("name", ["NSGA2", "MOEAD", "CCMO", "AdaptiveEA"])
def test_a_lucky_value_does_not_last(name):
    sizes = {"offspring": 8, "initial_points": 8, "start_size": 8} if name == "AdaptiveEA" else {}
    pair = Tilted(), getattr(algorithms, name)(pop_size=8, **sizes)
    pair = problems.Noisy(pair[0], 1e-6), pair[1]
    state = functional.init(*pair, jax.random.key(0), horizon=40)

    def round_(state, luck):
        x, state = functional.ask(*pair, state)
        return functional.tell(*pair, state, x, Tilted().evaluate(x).f.at[0].add(luck)), None

    def worst_luck(rounds):
        after, _ = jax.lax.scan(round_, state, jnp.zeros(rounds * pair[1].rounds).at[0].set(-9))
        x, f, _ = functional.population(*pair, after)
        return (f - Tilted().evaluate(x).f).min()

    assert worst_luck(1) < -8 and worst_luck(40) > -0.1


def test_a_state_without_a_population_gets_draws_of_its_own_for_each_point():
    class Plain(NamedTuple):
        x: jax.Array
        f: jax.Array

    class Own(extend.Algorithm):
        pop_size: int = extend.static(8)

        def init(self, context, population):
            return Plain(population.x, population.f)

        def ask(self, context, state):
            return state.x + 0.01, state

        def tell(self, context, state, offspring):
            return Plain(offspring.x, offspring.f)

        def population(self, state):
            return extend.Population(*state, jnp.zeros(8))

    problem, calls = watched(False)
    jm.minimize(problem, Own(), 3)
    assert len(np.unique(generations_of(calls, 8, 4)[..., 1])) == 32


def test_a_checkpoint_goes_on_in_the_middle_of_a_pause(tmp_path):
    def told(optimizer, rounds):
        for _ in range(rounds):
            x = optimizer.ask()
            optimizer.tell(x + np.sin(optimizer.evaluations))
        return optimizer

    options = {"lower": [0, 0], "upper": 1, "n_obj": 2, "noisy": True}
    first = told(jm.Optimizer(algorithms.DEMO(pop_size=4), **options), 11)
    first.save(tmp_path / "run.npz")
    second = jm.Optimizer.load(tmp_path / "run.npz")
    np.testing.assert_equal(*(told(own, 9).result().population for own in (first, second)))
    assert np.isnan(first.result().f_error).all()


def test_evaluate_gives_a_host_function_new_draws_or_those_of_a_key():
    (problem, _), x, key = watched(True), np.zeros((3, 2)), jax.random.key(1)
    assert len(np.unique([problem.evaluate(x).f for _ in range(2)])) == 6
    np.testing.assert_array_equal(problem.evaluate(x, key).f, problem.evaluate(x, key).f)
