import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.archives import Bounded, Similarity, Unbounded
from jaxmoea.compile.stage import StageRunner
from jaxmoea.core.component import repeated
from jaxmoea.driver import sieve
from jaxmoea.driver.batch import BatchSpec
from jaxmoea.driver.device_loop import DeviceLoop
from jaxmoea.kernels.lanes import shaped_for
from tests.archives import twins
from tests.toys import RandomWalk

sifted = jax.jit(jax.vmap(sieve.sifted, (0, 0, None)))


@pytest.mark.parametrize("n_obj", [2, 3])
@pytest.mark.parametrize("archive", [Unbounded(), Bounded(2), Similarity(8, 0.05)], ids=repr)
def test_it_hands_over_fewer_points_and_changes_no_archive(archive, n_obj):
    rng = np.random.default_rng(n_obj)
    f = twins.drifting_front(rng, 4, 96, 10, n_obj) + 0.2 * rng.random((4, 96, 10, 1))
    violation = rng.choice([0, 0, 0, 1, np.inf], f.shape[:3]).astype(np.float32)
    # Never feasible, late to be, and always failing.
    violation[1], violation[2, :40], violation[3] = violation[1] + 1, violation[2, :40] + 1, np.inf
    flags = rng.random(f.shape[:3]) < 0.5 if archive.needs_parents else None
    offspring = twins.stream(f.round(2).astype(np.float32), violation, flags)

    keeper, handed_over = twins.filed(archive, twins.part(offspring, 0, 3)), 0
    for start, count in [(3, 5), *((at, 8) for at in range(8, 96, 8))]:
        # The rows past `count` are the next generations, which must not count yet.
        chunk, guards = twins.part(offspring, start, start + 8), keeper.guards(6)
        found = sieve.fetched(StageRunner(4, f.dtype), *sifted(chunk, guards, count), count)
        handed_over += np.isfinite(found.violation[0]).sum()
        keeper.add(found)
        expected = twins.filed(archive, twins.part(offspring, 0, start + count))
        assert twins.names(keeper) == twins.names(expected)
    assert handed_over < 0.6 * np.isfinite(violation[0]).sum()


def bowl(x):
    return x[0] + x[1], (1 - x[0]) ** 2 + jnp.where(x[1] > 0.9, jnp.nan, x[1])


@pytest.mark.parametrize(
    ("archive", "fused", "runs"), [(Bounded(3), True, 2), (Similarity(9), False, 1)], ids=str
)
def test_a_batch_on_an_accelerator_keeps_the_same_archives(archive, fused, runs):
    components = repeated((jm.Problem(bowl, [0, 0], 1), RandomWalk()), runs)

    def fronts(platform):
        with shaped_for(platform):
            options = {"horizon": 70, "dtype": np.dtype("float64"), "archive": archive}
            batch = DeviceLoop(BatchSpec(*components, range(runs), **options), fused)
            programs = len(batch.programs())
            batch.start()
            for generations in (5, 65):
                batch.advance(generations)
            return programs, batch.fronts()[0]

    (without, expected), (with_sieve, found) = fronts("cpu"), fronts("gpu")
    assert with_sieve == without + 1 and expected.counts.min() >= 3
    np.testing.assert_allclose(found.x, expected.x, atol=1e-12)
