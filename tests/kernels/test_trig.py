import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxmoea.kernels.trig import arcsin, cos_pi, sin_pi


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_accuracy_against_numpy(dtype, float64):
    x = np.random.default_rng(0).uniform(-200, 200, 100_000).astype(dtype)
    x = np.concatenate([x, x / 400, 0.5 + x / 2**20])
    # The remainder is exact, and long double keeps the reference's own error below ours.
    angle = np.fmod(x, 2).astype(np.longdouble) * (4 * np.arctan(np.longdouble(1)))
    tolerance = 2 * np.finfo(dtype).eps + 8 * np.finfo(np.longdouble).eps
    for ours, reference in ((sin_pi, np.sin), (cos_pi, np.cos)):
        values = np.asarray(jax.jit(ours)(x))
        assert values.dtype == dtype and np.abs(values).max() <= 1
        assert np.abs(values - reference(angle)).max() <= tolerance


def test_quarter_turns_are_exact():
    x = np.arange(-4, 5, dtype=np.float32) / 2
    assert jax.jit(sin_pi)(x).tolist() == [0, 1, 0, -1, 0, 1, 0, -1, 0]
    assert jax.jit(cos_pi)(x).tolist() == [1, 0, -1, 0, 1, 0, -1, 0, 1]


def test_derivatives():
    slopes = jax.jit(jax.jacrev(lambda x: (sin_pi(x), cos_pi(x))))(0.3)
    np.testing.assert_allclose(
        slopes, np.pi * np.array([np.cos(0.3 * np.pi), -np.sin(0.3 * np.pi)]), 1e-6
    )


def test_arcsin_is_as_good_as_numpys_in_float32():
    x = np.concatenate([np.linspace(0, 1, 10_001), np.logspace(-20, 0, 100)]).astype(np.float32)
    np.testing.assert_allclose(arcsin(jnp.asarray(x)), np.arcsin(np.float64(x)), rtol=5e-7)
