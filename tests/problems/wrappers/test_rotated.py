import itertools

import jax
import numpy as np
import pytest

from jaxmoea import problems

pytestmark = pytest.mark.usefixtures("float64")
INNER = problems.WFG7(n_var=4, n_obj=2, k=1)
ROTATED = problems.Rotated(INNER, angle=33)


def test_the_matrix_is_the_product_of_plane_rotations_in_order():
    cos, sin, expected = np.cos(np.radians(33)), np.sin(np.radians(33)), np.eye(4)
    for plane in itertools.combinations(range(4), 2):
        turn = np.eye(4)
        turn[np.ix_(plane, plane)] = [[cos, -sin], [sin, cos]]
        expected = turn @ expected
    np.testing.assert_allclose(ROTATED.matrix, expected, atol=1e-14)
    assert set(np.abs(problems.Rotated(INNER, 90).matrix).ravel()) == {0, 1}


def test_the_space_is_the_rotated_box():
    key, matrix = jax.random.key(0), ROTATED.matrix
    x = np.asarray(ROTATED.sample(key, 50))
    np.testing.assert_allclose(x @ matrix.T, INNER.sample(key, 50), atol=1e-13)
    np.testing.assert_allclose(ROTATED.evaluate(x).f, INNER.evaluate(x @ matrix.T).f, atol=1e-12)
    np.testing.assert_array_equal(ROTATED.project(x), x)
    nearest = np.clip(3 * x @ matrix.T, INNER.lower, INNER.upper) @ matrix
    np.testing.assert_allclose(ROTATED.project(3 * x), nearest, atol=1e-13)
    corners = (
        np.array(list(itertools.product(*zip(INNER.lower, INNER.upper, strict=True)))) @ matrix
    )
    np.testing.assert_allclose(
        [ROTATED.lower, ROTATED.upper], [corners.min(0), corners.max(0)], atol=1e-13
    )


def test_the_pareto_set_turns_and_the_front_stays():
    found = ROTATED.evaluate(ROTATED.pareto_set(50)).f
    np.testing.assert_allclose(((found / np.array([2, 4])) ** 2).sum(1), 1, atol=1e-9)
    np.testing.assert_array_equal(ROTATED.pareto_front(50), INNER.pareto_front(50))
