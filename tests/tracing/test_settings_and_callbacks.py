"""What a traced program does not show: JAX's settings, and the insides of a callback."""

import dataclasses

import jax
import numpy as np
import pytest

import jaxmoea as jm
from tests.toys import RandomWalk

SWEEP = {"generations": 0, "seeds": 4, "batch_size": 1, "metrics": {"least": lambda f: f.min()}}


def drawn(x):
    return jax.random.uniform(jax.random.key(1), (3,))[:2] + 0 * x


@pytest.mark.filterwarnings("ignore:The whole first population")
@pytest.mark.parametrize("options", [{}, {"host": True, "workers": 2}])
def test_the_callers_settings_hold_in_threads_and_workers(options):
    problem, seen = jm.Problem(drawn, [0, 0], 1, **options), set()
    for name, value in [
        ("threefry_partitionable", True),
        ("threefry_partitionable", False),
        ("default_prng_impl", "rbg"),
    ]:
        with getattr(jax, name)(value):
            seen.add(expected := float(drawn(0).min()))
            data = jm.sweep(problem, RandomWalk(), **SWEEP | {"seeds": 2}, dtype="float32")
            assert (data.least == expected).all()
    assert len(seen) == 3
    assert jm.minimize(problem, RandomWalk(), 0, dtype="float32").f.min() == drawn(0).min()


def test_a_store_does_not_mix_settings(tmp_path):
    precisions = set()

    def fn(x):
        precisions.add(jax.config.jax_default_matmul_precision)
        return x @ np.eye(2)

    with jax.default_matmul_precision("highest"):
        problem = jm.Problem(fn, [0, 0], 1)
        for shard in range(2):
            jm.sweep(problem, RandomWalk(), **SWEEP, out=tmp_path, shard=(shard, 2))
    assert precisions == {"highest"}
    with pytest.raises(ValueError, match="set to default_matmul_precision=highest.*its defaults"):
        jm.sweep(problem, RandomWalk(), **SWEEP, out=tmp_path)


def behind_a_callback(simulator):
    def fn(x):
        return jax.pure_callback(simulator, x, x, vmap_method="sequential")

    return jm.Problem(fn, [0, 0], 1)


@pytest.mark.filterwarnings("ignore:The whole first population")
def test_a_dataclass_that_is_defined_again_is_other_code():
    for scale in (1, 0):

        @dataclasses.dataclass(frozen=True)
        class Simulator:
            def __call__(self, x, scale=scale):
                return scale * x

        result = jm.minimize(behind_a_callback(Simulator()), RandomWalk(), 0)
        np.testing.assert_array_equal(result.f, scale * result.x)


def test_its_counter_of_calls_is_no_change(tmp_path):
    @dataclasses.dataclass(eq=False)
    class Simulator:
        calls: int = 0

        def __call__(self, x):
            self.calls += 1
            return x

    problem = behind_a_callback(Simulator())
    for shard in range(2):
        data = jm.sweep(problem, RandomWalk(), **SWEEP, out=tmp_path, shard=(shard, 2))
    assert data.done.all()
