import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxmoea import pareto
from tests.pareto import twins


@pytest.mark.parametrize("n_obj", [1, 2, 3])
@given(st.data())
def test_numpy_and_jax_inputs_give_the_twin_ranks(n_obj, data):
    f, violation = data.draw(twins.populations(12, n_obj))
    f, failed = f.astype(np.float32), np.isinf(violation)
    f[failed, 0] = data.draw(st.sampled_from([np.nan, np.inf, -np.inf]))
    expected = twins.ranks(f, failed * 1.0)
    expected[failed] = expected[~failed].max(initial=-1) + 1
    for matrix in (f, jnp.asarray(f)):
        np.testing.assert_array_equal(pareto.rank(matrix), expected)
        np.testing.assert_array_equal(pareto.non_dominated(matrix), (expected == 0) & ~failed)


@given(twins.populations(12, 3), st.permutations(range(12)))
def test_crowding_matches_the_twin_in_any_row_order(population, shuffle):
    f, violation = population
    ordered = f[np.lexsort(f.T[::-1])]
    distance = twins.crowding(ordered, list(np.flatnonzero(np.isfinite(ordered[:, 0]))))
    found = pareto.crowding(f[shuffle])
    assert (found[np.isinf(violation[shuffle])] == 0).all()
    np.testing.assert_allclose(np.sort(found), sorted(distance.get(i, 0) for i in range(12)))


def test_ranks_work_under_jit_and_vmap():
    f = jnp.array([[[1.0, 2], [2, 1], [3, 3]], [[1, 1], [2, 2], [3, 3]]])
    assert jax.jit(jax.vmap(pareto.rank))(f).tolist() == [[0, 0, 1], [0, 1, 2]]


def test_a_vector_is_refused():
    with pytest.raises(ValueError, match=r"\(points, objectives\), not \(3,\)"):
        pareto.rank([1, 2, 3])
