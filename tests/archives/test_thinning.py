import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from jaxmoea.archives.base import Fronts
from jaxmoea.archives.thinning import roughly_thinned, thin_evenly


def line(t):
    return np.stack([t, 1 - t], axis=1)


def test_a_lopsided_line_comes_out_even_in_any_units_and_order():
    t = np.random.default_rng(0).permutation(np.linspace(0, 1, 5000) ** 3)
    rows = thin_evenly(line(t) * [1e-9, 1e9], 11)
    np.testing.assert_allclose(np.sort(t[rows]), np.linspace(0, 1, 11), atol=1e-3)


def test_a_break_in_the_front_takes_no_picks():
    t = np.concatenate([np.linspace(0, 0.1, 1000), np.linspace(0.9, 1, 1000)])
    gaps = np.sort(np.diff(t[thin_evenly(line(t), 22)]))
    np.testing.assert_allclose(gaps, [0.01] * 20 + [0.8], atol=2e-4)


def test_three_objectives_cover_a_crowded_simplex():
    f = np.random.default_rng(0).dirichlet([8, 1, 1], 20_000)
    f = np.concatenate([f, np.random.default_rng(1).dirichlet([1, 1, 1], 2000)])
    kept = f[thin_evenly(f, 60)]
    apart = np.sort(np.linalg.norm(kept[:, None] - kept, axis=-1))[:, 1].min()
    uncovered = np.linalg.norm(f[:, None] - kept, axis=-1).min(1).max()
    # Farthest-point sampling leaves no hole wider than its least distance; the grid adds a cell.
    assert uncovered < 1.5 * apart


@pytest.mark.parametrize("n_obj", [1, 2, 3, 5])
@given(data=st.data(), size=st.integers(1, 70))
def test_any_points_give_distinct_rising_rows(n_obj, data, size):
    f = data.draw(arrays(np.float64, (60, n_obj), elements=st.sampled_from([0, 1e-30, 1, 2, 1e30])))
    rows = thin_evenly(f, size)
    assert len(rows) == min(size, 60)
    assert (np.diff(rows) > 0).all() and rows[0] >= 0 and rows[-1] < 60
    order = np.argsort(f[:, 0])
    one_front = Fronts(np.arange(60)[None, :, None], f[None, order], np.zeros(1), np.array([60]))
    rough = roughly_thinned(one_front, size).x.ravel()
    assert min(size, 60) // 2 <= len(rough) <= size
    assert (np.diff(rough) > 0).all()
