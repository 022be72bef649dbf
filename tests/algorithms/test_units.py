"""The defaults work whatever the units of the objectives."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import algorithms

WEIGHTED = [name for name in algorithms.__all__ if name.startswith("Weighted")]
LOWER, UPPER = [1, 2**0.5, 2**0.5, 1], 3
LIKE, WORST = np.array([1 / 1650, 1 / 0.037]), np.array([3050, 0.044])


def four_bar_truss(x, units):
    """RE21 of Tanabe and Ishibuchi (2020): a volume near 2,000 and a displacement near 0.02."""
    volume = 200 * (2 * x[0] + 2**0.5 * x[1] + jnp.sqrt(x[2]) + x[3])
    displacement = 0.01 * (2 / x[0] + 2**1.5 / x[1] - 2**1.5 / x[2] + 2 / x[3])
    return jnp.array([volume, displacement]) * units


TRUSS = jm.Problem(four_bar_truss, LOWER, UPPER, params={"units": np.ones(2)})


@pytest.mark.parametrize("name", sorted(set(algorithms.__all__) - set(WEIGHTED)))
def test_a_general_algorithm_does_as_well_as_in_like_units(name):
    grid = {"units": {"own": np.ones(2), "like": LIKE}}
    kind = getattr(algorithms, name)
    algorithm = kind(**{size: 30 for size in ("pop_size", "model_points") if hasattr(kind, size)})
    data = jm.sweep(TRUSS, algorithm, grid=grid, generations=100, seeds=4, keep="front")
    own, like = (
        np.mean([jm.indicators.hypervolume(f / units, WORST) for f in data.front.values[i]])
        for i, units in enumerate(grid["units"].values())
    )
    assert own >= 0.97 * like > 0


def test_a_weighted_algorithm_warns_of_unlike_units_unless_it_normalises():
    with pytest.warns(RuntimeWarning, match="'f0' varies [0-9,]+ times as much.*normalize=True"):
        jm.minimize(TRUSS, algorithms.WeightedES(), 0)
    jm.minimize(TRUSS, algorithms.WeightedES(normalize=True), 0)
