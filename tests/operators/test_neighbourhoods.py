import jax
import numpy as np
import pytest

from jaxmoea.operators.neighbourhoods import at_most, two_mates


def test_mates_are_distinct_and_uniform_over_their_pool():
    neighbours = (np.arange(6, dtype=np.int32)[:, None] + np.arange(3, dtype=np.int32)) % 6
    local = np.arange(6) != 2
    keys = jax.random.split(jax.random.key(0), 3000)
    mates = np.array(jax.jit(jax.vmap(lambda key: two_mates(key, neighbours, local)))(keys))
    assert (mates[0] != mates[1]).all()
    for row in range(6):
        pool = np.isin(np.arange(6), neighbours[row]) | ~local[row]
        for mate in mates[:, :, row]:
            shares = np.bincount(mate, minlength=6) / 3000
            np.testing.assert_array_equal(shares > 0, pool)
            np.testing.assert_allclose(shares, pool / pool.sum(), atol=0.035)


@pytest.mark.parametrize("count", [1, 2, 5, 9])
def test_at_most_keeps_each_true_entry_equally_often(count):
    mask = np.arange(20) % 3 == 0
    words = np.random.default_rng(0).integers(2**32, size=(3000, 21), dtype=np.uint32)
    choose = jax.jit(jax.vmap(lambda row: at_most(count, mask, row[1:], row[0])))
    chosen = np.asarray(choose(words))
    assert (chosen.sum(1) == min(count, 7)).all() and not chosen[:, ~mask].any()
    np.testing.assert_allclose(chosen[:, mask].mean(0), min(count / 7, 1), atol=0.035)
