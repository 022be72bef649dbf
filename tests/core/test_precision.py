"""Numbers that float32 cannot hold are named, wherever a run starts."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import extend, problems, variables
from tests.toys import RandomWalk, Tilted

KEY = jax.random.key(0)


def p(x, h=1.0):
    return x[0] * jnp.sum(h), 1 - x[0] + x[1]


def of_kind(kind):
    return jm.Problem(lambda v: (v["a"], v["b"]), variables={"a": kind, "b": variables.Real(0, 1)})


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (jm.Problem(p, [0, 0], 1, params={"h": 4.4e-67}), "params.h .* 4.4e-67, which is 0 in"),
        (jm.Problem(p, [0, 0], 1, params={"h": [1, -1e-40]}), "params.h .* -1e-40, which is 0 in"),
        (jm.Problem(p, [0, 1e-50], [1, 1e-50]), "bound of 'x1' has the value 1e-50"),
        (of_kind(variables.Real(1e-60, 1, log=True)), "bound of 'a' has the value 1e-60"),
        (of_kind(variables.Choice([1e-50, 1.0])), "bound of 'a' has the value 1e-50"),
        (problems.Shifted(Tilted(tilt=1e-50), 0.1), "problem.tilt has the value 1e-50"),
    ],
)
def test_a_number_that_becomes_0_is_warned_of_unless_the_run_is_in_float64(problem, message):
    with pytest.warns(RuntimeWarning, match=f'{message}.*dtype="float64"'):
        jm.minimize(problem, RandomWalk(), 0)
    with pytest.warns(RuntimeWarning, match=f"{message}.*jax_enable_x64"):
        jax.eval_shape(lambda: jm.evolve(problem, RandomWalk(), KEY, 0))
    jm.minimize(problem, RandomWalk(), 0, dtype="float64")


def test_so_is_one_that_becomes_infinite():
    problem = jm.Problem(lambda x, h: (x[0] + 1 / h, x[1]), [0, 0], 1, params={"h": 1e50})
    with pytest.warns(RuntimeWarning) as caught:
        jm.minimize(problem, RandomWalk(), 0)
    assert "params.h has the value 1e+50, which is infinite in float32" in str(caught[0].message)


def test_so_is_any_value_of_a_grid():
    with pytest.warns(RuntimeWarning, match=r"grid\['tilt'\] has the value 1e-50, which is 0"):
        jm.sweep(Tilted(), RandomWalk(), generations=0, grid={"tilt": [0, 1e-50, 1]})


def test_a_host_function_keeps_its_params_in_float64():
    options = {"params": {"h": 1e-50}, "host": True}
    problem = jm.Problem(lambda x, h: (h * 1e50, x[0]), [0, 0], 1, **options)
    assert jm.minimize(problem, RandomWalk(), 0, dtype="float32").f[0, 0] == 1


@pytest.mark.parametrize("wrapped", [lambda problem: problem, problems.Rotated, problems.Noisy])
def test_evolve_warns_of_a_box_that_minimize_refuses(wrapped):
    problem = wrapped(jm.Problem(p, [1e8, 0], [1e8 + 1, 1]))
    message = "'x0' runs from 100000000.0 to 100000001.0, which float32 cannot resolve"
    with pytest.raises(ValueError, match=message):
        jm.minimize(problem, RandomWalk(), 0)
    with pytest.warns(RuntimeWarning, match=message):
        jax.eval_shape(lambda: jm.evolve(problem, RandomWalk(), KEY, 0))
    with jax.enable_x64(True):
        jax.eval_shape(lambda: jm.evolve(problem, RandomWalk(), KEY, 0))


def test_evolve_still_takes_a_traced_box_and_a_problem_without_one():
    class Unbounded(extend.BaseProblem):
        n_var = n_obj = 2

        def objectives(self, x):
            return x

        def sample(self, key, size):
            return jax.random.normal(key, (size, 2))

        def project(self, x):
            return x

    def moved(shift):
        return jm.evolve(problems.Shifted(Tilted(), shift), RandomWalk(), KEY, 1).x

    assert jax.eval_shape(jax.vmap(moved), jnp.arange(3.0)).shape == (3, 8, 2)
    assert np.isfinite(jm.evolve(Unbounded(), RandomWalk(), KEY, 1).f).all()
