import jax
import numpy as np
import pytest

from jaxmoea.kernels.powers import unit_power


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_it_is_as_accurate_as_exp_of_log(dtype):
    base = np.concatenate([np.geomspace(2**-24, 1, 5000), np.linspace(0.01, 1, 5000)]).astype(dtype)
    exponent = np.array([-1, -1 / 3, -1 / 16, 0, 1 / 21, 0.5, 1], dtype)[:, None]
    with jax.enable_x64(dtype is np.float64):
        ours = np.asarray(jax.jit(unit_power)(base, exponent))
    exact = base.astype(np.longdouble) ** exponent
    # Rounding the logarithm alone costs this much.
    allowed = np.finfo(dtype).eps * (3 + np.abs(np.log2(exact)))
    assert ours.dtype == dtype
    assert (np.abs(ours / exact - 1) <= allowed).all()
