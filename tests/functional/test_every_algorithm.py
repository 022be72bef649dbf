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
    state = functional.init(*pair, keys[1], horizon=STEPS)
    for _ in range(STEPS):
        state = functional.step(*pair, state)
    whole = jm.evolve(*pair, keys[1], STEPS)
    jax.tree.map(np.testing.assert_array_equal, functional.population(*pair, state), whole)

    def scanned(key):
        state = functional.init(*pair, key, horizon=STEPS)
        state, _ = jax.lax.scan(lambda s, _: (functional.step(*pair, s), None), state, length=STEPS)
        return functional.population(*pair, state)

    # This is another program, which rounds in another way.
    x, f, _ = (both[1] for both in jax.vmap(scanned)(keys))
    if name in ("ParEGO", "AssistedEA"):
        # A last bit can decide between equally promising points of a model, and so change a run.
        np.testing.assert_allclose(f, pair[0].evaluate(x).f, atol=1e-12)
        first = functional.population(*pair, functional.init(*pair, keys[1], horizon=STEPS))
        assert f.sum(1).min() < first.f[first.violation == 0].sum(1).min()
    else:
        np.testing.assert_allclose(np.hstack([x, f]), np.hstack(whole[:2]), atol=1e-7)
