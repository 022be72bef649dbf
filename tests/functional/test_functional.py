import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import algorithms, functional, problems, variables
from tests.compilations import counting_compilations
from tests.toys import RandomWalk, Tilted

KEY = jax.random.key(0)


def mixed(x):
    cost = jnp.log(x["a"]) + x["b"] + x["c"] / 8 + x["d"] + (x["w"] ** 2).sum()
    return (cost, x["b"] - x["d"]), 1 - x["b"]


MIXED = jm.Problem(
    mixed,
    variables={
        "a": variables.Real(1e-3, 1, log=True),
        "b": variables.Real(0, 4, step=0.1),
        "c": variables.Choice([32, 8, 16]),
        "d": variables.Integer(-3, 3),
        "w": variables.Normal(size=(2, 2)),
    },
    n_constraints=1,
    maximize=[False, True],
)


def assert_close(one, other):
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, 1e-5, 1e-6), one, other)


@pytest.mark.parametrize(
    "algorithm", [algorithms.NSGA2(pop_size=8), algorithms.DEMO(pop_size=8)], ids=["all", "one"]
)
def test_asking_and_telling_in_values_and_signs_is_a_step(algorithm):
    def round_(state, _):
        x, state = functional.ask(MIXED, algorithm, state)
        return functional.tell(MIXED, algorithm, state, x, *MIXED.evaluate(x)), x

    first = functional.init(MIXED, algorithm, KEY)
    last, asked = jax.lax.scan(round_, first, length=3 * algorithm.rounds)
    assert set(asked[..., 2].ravel().tolist()) <= {8, 16, 32} and asked[..., 0].min() >= 1e-3
    members = functional.population(MIXED, algorithm, last)
    assert_close(members, jm.evolve(MIXED, algorithm, KEY, 3))
    assert_close(members.f, MIXED.evaluate(members.x).f)


def test_told_points_count_and_nan_is_a_failure():
    pair = Tilted(), RandomWalk(pop_size=2)
    _, state = functional.ask(*pair, functional.init(*pair, KEY))
    before = functional.population(*pair, state)
    state = functional.tell(*pair, state, [[0.5, 0], [0, 0]], [[-1, -1], [np.nan, -1]])
    x, f, _ = functional.population(*pair, state)
    assert x.tolist() == [[0.5, 0], before.x[1].tolist()] and f[0].tolist() == [-1, -1]


def test_asked_points_lie_on_the_equalities():
    pair = jm.Problem(lambda x: (x, x @ x - 1), [0, 0], 1, n_equalities=1), RandomWalk()
    x, _ = functional.ask(*pair, functional.init(*pair, KEY))
    np.testing.assert_allclose((x**2).sum(1), 1, atol=1e-4)


def test_a_run_starts_from_points_that_are_given_traced_or_not():
    algorithm = algorithms.NSGA2(pop_size=4)
    earlier = jm.evolve(MIXED, algorithm, KEY, 2)
    for evolve in (jm.evolve, jax.jit(jm.evolve, static_argnums=3)):
        again = evolve(MIXED, algorithm, jax.random.key(1), 0, initial=earlier.x)
        assert_close(np.sort(again.x, 0), np.sort(earlier.x, 0))
    point = {"a": 0.5, "b": 2.0, "c": 8, "d": 1, "w": np.eye(2)}
    rows = jm.evolve(MIXED, RandomWalk(), KEY, 0, initial=point).x
    assert_close(rows[0], np.array([0.5, 2, 8, 1, 1, 0, 0, 1]))
    assert_close(MIXED.solution(rows[0]), point)


@pytest.mark.parametrize("name", ["NSGA2", "AdaptiveEA"])
def test_traced_bounds_give_the_runs_of_plain_ones(name):
    algorithm = getattr(algorithms, name)(pop_size=8)

    def run(upper):
        options = {"integer": [False, True, False]}
        problem = jm.Problem(lambda x: (x[0], x[1:].sum() - x[0]), jnp.zeros(3), upper, **options)
        return jm.evolve(problem, algorithm, KEY, 2)

    uppers = np.array([[1, 4.5, 2], [8, 2, 0.5]])
    together = jax.jit(jax.vmap(run))(uppers)
    assert together.x[0, :, 1].max() <= 4
    assert_close(jax.tree.map(lambda own: own[1], together), run(uppers[1]))


def test_variables_may_be_made_of_traced_numbers_and_models():
    def first_points(top, key):
        net = eqx.nn.Linear(2, 1, key=key)
        space = {
            "a": variables.Real(1, top, log=True),
            "n": variables.Integer(0, top),
            "w": variables.Normal(top),
            "net": variables.Tree(net),
        }
        problem = jm.Problem(lambda x: (x["a"], x["net"](jnp.ones(2))[0]), variables=space)
        return jm.evolve(problem, RandomWalk(), KEY, 1).x

    tops, keys = jnp.array([2.5, 100]), jax.random.split(KEY)
    assert_close(jax.vmap(first_points)(tops, keys)[1], first_points(100, keys[1]))


def test_params_and_models_in_them_may_change_from_step_to_step():
    def fn(x, net):
        return (x[0] - net(jnp.ones(1))[0]) ** 2, x[1]

    def moved(state, bias):
        net = eqx.nn.MLP(1, 1, 2, 1, lambda value: 0 * value, key=KEY)
        net = eqx.tree_at(lambda own: own.layers[1].bias, net, bias[None])
        pair = jm.Problem(fn, [0, 0], 1, params={"net": net}), RandomWalk()
        x, state = functional.ask(*pair, state or functional.init(*pair, KEY))
        f = pair[0].evaluate(x).f
        return functional.tell(*pair, state, x, f), (x, f)

    biases = jnp.array([0.2, 0.9])
    _, (x, f) = jax.lax.scan(moved, moved(None, biases[0])[0], biases)
    assert_close(f[..., 0], (x[..., 0] - biases[:, None]) ** 2)


def test_steps_outside_jit_compile_once_and_see_an_edit():
    scale = [1.0]
    pair = jm.Problem(lambda x: scale[0] * x, [0, 0], 1), algorithms.GDE3(pop_size=4)
    state = functional.step(*pair, functional.init(*pair, KEY))
    with counting_compilations() as compilations:
        state = functional.step(*pair, state)
    assert not compilations
    scale[0] = -1.0
    assert functional.population(*pair, functional.step(*pair, state)).f.max() <= 0


def test_slips_are_named():
    pair = problems.TNK(), RandomWalk()
    state = functional.init(*pair, KEY)
    x, asked = functional.ask(*pair, state)
    f, g = pair[0].evaluate(x)
    host = jm.Problem(lambda x: x, [0, 0], 1, host=True)
    for call, message in [
        (lambda: functional.tell(*pair, state, x, f, g), "No points are out"),
        (lambda: functional.tell(*pair, asked, x, f), "2 constraints.*as g"),
        (lambda: functional.tell(*pair, asked, x, f.T, g), r"f has the shape \(2, 8\).*\(8, 2\)"),
        (lambda: functional.step(*pair, (x, asked)), "state is a tuple"),
        (lambda: functional.init(pair[0], algorithms.RVEA(), KEY), "Give horizon="),
        (lambda: functional.init(host, pair[1], KEY), "host=True.*Optimizer"),
        (lambda: functional.init(*pair, KEY, np.ones((9, 2))), "initial has 9 points"),
        (lambda: functional.init(*pair, KEY, [[9, 0]]), "outside its bounds"),
        (lambda: jax.jit(functional.init)(*pair, KEY, np.ones(3)), r"array \(points, 2\)"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            call()
