import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from tests.compilations import counting_compilations

SMALL, KEY = jm.algorithms.GDE3(pop_size=4), jax.random.key(0)


def decay(x, **options):
    term = diffrax.ODETerm(lambda t, y, rate: -rate * y)
    solution = diffrax.diffeqsolve(term, diffrax.Euler(), 0, 1, 0.1 * x[1], 1.0, x[0], **options)
    return jnp.where(solution.result == diffrax.RESULTS.successful, solution.ys[0], jnp.nan), x[0]


def test_a_solver_that_raises_names_the_remedy_which_works():
    raising = jm.Problem(lambda x: decay(x, max_steps=20), [0, 0.1], 1)
    for call in (lambda: jm.minimize(raising, SMALL, 1), lambda: jm.evolve(raising, SMALL, KEY, 1)):
        with pytest.raises(RuntimeError, match="(?s)maximum number of solver steps.*throw=False"):
            call()
    problem = jm.Problem(lambda x: decay(x, max_steps=20, throw=False), [0, 0.1], 1)
    result = jm.minimize(problem, SMALL, 5)
    assert result.failures and (result.x[:, 1] >= 0.5).all()
    with counting_compilations() as compilations:
        np.testing.assert_array_equal(jm.minimize(problem, SMALL, 5).f, result.f)
    assert not compilations
