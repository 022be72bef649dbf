"""Models among the params, and the point that a function got for a row of a result."""

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea import problems
from jaxmoea.variables import Choice, Integer, Real
from tests.toys import RandomWalk

both_sides = pytest.mark.parametrize("host", [False, True], ids=["jax", "host"])


def surrogate(seed=0):
    return eqx.nn.MLP(2, 2, 4, 1, key=jax.random.key(seed))


def with_model(model, host):
    def fn(x, net, gain):
        return gain * net(x)

    return jm.Problem(fn, [0, 0], [1, 1], params={"net": model, "gain": 2.0}, host=host)


@both_sides
def test_a_model_in_params_reaches_the_function(host):
    for model in map(surrogate, (0, 1)):
        x, f, _ = jm.minimize(with_model(model, host), RandomWalk(), 1).population
        np.testing.assert_allclose(f, 2 * jax.vmap(model)(x), atol=1e-6)


def test_a_log_knows_a_model_in_params_by_one_digest(tmp_path):
    files = dict.fromkeys(["log", "evaluated"], tmp_path / "calls.csv")
    for _ in range(2):
        jm.minimize(with_model(surrogate(), True), RandomWalk(), 1, **files)
    assert pd.read_csv(files["log"])["call_params"].str.fullmatch(r"gain=2.0 net=\w{16}").all()
    with pytest.raises(ValueError, match="was evaluated with gain=2.0 net="):
        jm.minimize(with_model(surrogate(1), True), RandomWalk(), 1, **files)


@both_sides
def test_a_solution_is_what_the_function_got(host):
    def fn(x):
        return x["rate"] * x["n"], (x["metal"] == ("brass" if host else 1)) - x["rate"]

    space = {"rate": Real(0.1, 9, log=True), "n": Integer(1, 9), "metal": Choice(["tin", "brass"])}
    result = jm.minimize(jm.Problem(fn, variables=space, host=host), RandomWalk(), 0)
    points = list(map(result.solution, range(len(result.x))))
    np.testing.assert_allclose(list(map(fn, points)), result.f, 1e-6)
    assert isinstance(points[0]["n"], int if host else jax.Array)
    with pytest.raises(ValueError, match="row"):
        result.solution(len(result.x))


def test_the_solution_of_a_rotated_problem_has_the_rotation_undone():
    inner = jm.Problem(lambda x: (x[0], 1 - x[0] + x[1]), [0, 0], [1, 1])
    result = jm.minimize(problems.Rotated(inner, angle=30), RandomWalk(), 0)
    assert not np.allclose(result.solution(0), result.x[0], atol=1e-3)
    np.testing.assert_allclose(inner.fn(result.solution(0)), result.f[0], atol=1e-6)
