import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import algorithms, functional
from tests.algorithms.test_contract import Hazards, small

STEPS = 3


@pytest.mark.parametrize("name", algorithms.__all__)
def test_steps_give_the_population_of_evolve_also_under_vmap_and_scan(name, float64):
    pair, keys = (Hazards(wall=0.2), small(name)), jax.random.split(jax.random.key(0))

    def scanned(key):
        state = functional.init(*pair, key, horizon=STEPS)
        state, _ = jax.lax.scan(lambda s, _: (functional.step(*pair, s), None), state, length=STEPS)
        return functional.population(*pair, state)

    whole = jax.vmap(lambda key: jm.evolve(*pair, key, STEPS))(keys)
    # Inside a scan it is another program, which rounds in another way.
    for ours, theirs in zip(jax.vmap(scanned)(keys), whole, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-7)
    states = jax.vmap(lambda key: functional.init(*pair, key, horizon=STEPS))(keys)
    for _ in range(STEPS):
        states = jax.vmap(lambda state: functional.step(*pair, state))(states)
    members = jax.vmap(lambda state: functional.population(*pair, state))(states)
    jax.tree.map(np.testing.assert_array_equal, members, whole)
