import jax
import numpy as np
import pytest
from pymoo.problems import get_problem
from scipy.spatial import KDTree

from jaxmoea import problems
from jaxmoea.pareto import non_dominated

PEERS = {"BNH": "bnh", "TNK": "tnk", "OSY": "osy", "WeldedBeam": "welded_beam"}
# The two ends of each front (Deb 2001).
ENDS = {
    "BNH": [[0, 50], [136, 4]],
    "TNK": [[0.042, 1.038], [1.038, 0.042]],
    "OSY": [[-274, 76], [-42, 4]],
}


@pytest.mark.parametrize("name", PEERS)
def test_agrees_with_pymoo(name, float64):
    ours, theirs = getattr(problems, name)(), get_problem(PEERS[name])
    np.testing.assert_allclose([ours.lower, ours.upper], [theirs.xl, theirs.xu], atol=1e-20)
    x = np.random.default_rng(0).uniform(theirs.xl, theirs.xu, (200, theirs.n_var))
    x[:2] = theirs.xl, theirs.xu
    for mine, expected in zip(jax.jit(ours.evaluate)(x), theirs.evaluate(x), strict=True):
        np.testing.assert_allclose(mine, expected, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("name", ENDS)
def test_the_front_is_feasible_whole_and_unbeaten(name):
    problem, peer = getattr(problems, name)(), get_problem(PEERS[name])
    x, front = problem.pareto_set(300), problem.pareto_front(300)
    f, g = peer.evaluate(x)
    np.testing.assert_allclose(front, f, atol=1e-12)
    assert len(front) == 300 and g.max() < 1e-12 and non_dominated(front).all()
    np.testing.assert_allclose(front[[0, -1]], ENDS[name], atol=1e-3)

    gaps = KDTree(front).query(front, k=2)[0][:, 1]
    assert gaps.max() < 1.1 * np.median(gaps)

    rng = np.random.default_rng(0)
    near = x + rng.normal(size=(60, *x.shape)) * (rng.random((60, *x.shape)) < 0.4) * 0.2
    f, g = peer.evaluate(np.clip(near, peer.xl, peer.xu).reshape(-1, peer.n_var))
    rivals = f[(g <= 0).all(1)] + 1e-4 * np.ptp(front, axis=0)
    assert non_dominated(np.vstack([front, rivals]))[:300].all()


def test_tnk_has_a_gradient_at_the_origin():
    jacobian = jax.jit(jax.jacrev(problems.TNK().evaluate))(np.zeros(2))
    np.testing.assert_allclose(jacobian.g, [[0, 0], [-2, -2]], atol=1e-6)


def test_the_welded_beam_admits_that_its_front_is_unknown():
    with pytest.raises(NotImplementedError, match="front of WeldedBeam is not known"):
        problems.WeldedBeam().pareto_front()
