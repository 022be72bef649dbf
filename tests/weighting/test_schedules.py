import jax
import numpy as np
import pytest

from jaxmoea import weighting

KEY, T = jax.random.key(0), np.arange(900.0)


def over_time(schedule, n_obj=2):
    return np.asarray(schedule.at(T, KEY, 1, n_obj))


def test_dwa_and_bwa_are_the_papers_formulas():
    sine = np.abs(np.sin(2 * np.pi * T / 400))
    np.testing.assert_allclose(over_time(weighting.DWA(400)).T, [sine, 1 - sine], atol=1e-6)
    np.testing.assert_array_equal(over_time(weighting.BWA(200))[:, 0], T // 50 % 2)
    triangle = over_time(weighting.DWA(8, shape="triangle"))[:6, 0]
    assert triangle.tolist() == [0, 0.5, 1, 0.5, 0, 0.5]
    assert over_time(weighting.DWA(8, shape="sawtooth"))[:5, 0].tolist() == [0, 0.25, 0.5, 0.75, 0]


def test_three_objectives_nest_as_the_papers_loops():
    outer, inner = (np.abs(np.sin(2 * np.pi * t / 20)) for t in np.divmod(T, 10))
    expected = [outer, (1 - outer) * inner, (1 - outer) * (1 - inner)]
    np.testing.assert_allclose(over_time(weighting.DWA(20), 3).T, expected, atol=1e-6)
    corners = over_time(weighting.BWA(8), 4)
    assert np.unique(corners, axis=0).tolist() == np.eye(4)[::-1].tolist()


def test_rwa_gives_each_point_uniform_shares_of_what_is_left():
    weights = np.asarray(weighting.RWA().at(0.0, KEY, 20_000, 3))
    assert weights.min() >= 0
    np.testing.assert_allclose(weights.sum(1), 1, atol=1e-6)
    np.testing.assert_allclose(weights.mean(0), [0.5, 0.25, 0.25], atol=0.01)


def test_scalarisations_by_hand():
    f, weights, ideal = np.array([2.0, 3]), np.array([0.25, 0.75]), np.array([-9.0, 1])
    assert weighting.WeightedSum().score(f, weights, ideal) == 2.75
    assert weighting.Compromise(3).score(f, weights, ideal) == pytest.approx(22.25)
    exponential = weighting.Exponential(2).score(f, weights, ideal)
    assert np.exp(exponential) == pytest.approx(weights @ np.exp(2 * f), rel=1e-5)
    assert weighting.Tchebycheff(augmentation=0.5).score(f, weights, ideal) == 2.75 + 6.5


def test_fixed_weights_are_checked():
    assert weighting.Fixed([1, 3]).at(0.0, KEY, 1, 2).tolist() == [0.25, 0.75]
    with pytest.raises(ValueError, match="not all 0"):
        weighting.Fixed([0, 0])
    with pytest.raises(ValueError, match="has 2 weights, and the problem has 3"):
        weighting.Fixed([1, 3]).check(3)
