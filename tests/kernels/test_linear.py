import re

import jax
import numpy as np
import pytest

from jaxmoea.kernels.linear import cholesky


@pytest.mark.parametrize(("size", "batch"), [(3, "6x"), (40, "")])
def test_lapack_never_gets_a_batch_that_it_would_spread_over_threads(size, batch):
    roots = np.random.default_rng(0).normal(size=(2, 3, size, 2 * size)).astype(np.float32)
    matrices, nested = roots @ roots.swapaxes(-1, -2), jax.jit(jax.vmap(jax.vmap(cholesky)))
    np.testing.assert_allclose(nested(matrices), np.linalg.cholesky(matrices), atol=1e-4)
    call = re.search(r"lapack_spotrf.*", nested.lower(matrices).as_text())[0]
    assert f": (tensor<{batch}{size}x{size}xf32>)" in call
