"""What `extend` offers is enough to write our own algorithms again."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pymoo.algorithms.moo.nsga3 import associate_to_niches

import jaxmoea as jm
from jaxmoea import extend
from tests.toys import Tilted


class Rebuilt(extend.Genetic):
    def init(self, context, population):
        return extend.crowded_survivors(population, self.pop_size)

    def ask(self, context, state):
        (members, crowding), (mating_key, key) = state, jax.random.split(context.key)
        parents = extend.crowded_tournament(mating_key, self.parent_count, members, crowding)
        return self.breed(key, context, members.x, parents), state

    def tell(self, context, state, offspring):
        return extend.crowded_survivors(state[0].join(offspring), self.pop_size)

    def population(self, state):
        return state[0]


def test_nsga2_from_the_public_parts_is_nsga2():
    ours, theirs = (jm.minimize(Tilted(), k(pop_size=6), 5) for k in (jm.algorithms.NSGA2, Rebuilt))
    np.testing.assert_allclose(theirs.x, ours.x, atol=1e-6)


def test_nearest_directions_agree_with_pymoo():
    f, directions = np.random.default_rng(0).random((50, 3)), extend.reference_directions(10, 3)
    niche, distance, _ = associate_to_niches(f, directions.copy(), np.zeros(3), np.ones(3))
    found = jax.jit(extend.nearest_directions)(f, directions)
    np.testing.assert_array_equal(found[0], niche)
    np.testing.assert_allclose(found[1], distance, atol=1e-6)


def test_niching_keeps_the_points_on_the_directions_in_any_units():
    u = jnp.array([0.1, 0.2, 0.35, 1, 0.9, 0.5, 0.7, 0])
    members = extend.Population(u[:, None], jnp.column_stack([u, 100 * (1 - u)]), jnp.zeros(8))
    directions, key = [[1, 0], [0, 1], [1, 4], [2, 2]], jax.random.key(0)
    kept = extend.niched_survivors(key, members, 4, directions)
    np.testing.assert_allclose(np.sort(kept.x[:, 0]), [0, 0.2, 0.5, 1])
    with pytest.raises(ValueError, match="4 rows, which is more than size=3"):
        extend.niched_survivors(key, members, 3, directions)
    with pytest.raises(ValueError, match=r"must be \(directions, 2\)"):
        extend.niched_survivors(key, members, 4, np.eye(3))
