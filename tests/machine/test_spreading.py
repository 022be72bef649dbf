import os
import subprocess
import sys

SCRIPT = """
import jax, numpy as np
import jaxmoea as jm

shares = []

def fn(x, key):
    f = jax.numpy.array([x[0], 1 - x[0] + x[1]]) + jax.random.normal(key, (2,)) / 9
    jax.debug.inspect_array_sharding(f, callback=lambda own: shares.append(own.shard_shape((8, 2))))
    return f

def in_order(x):
    jax.debug.callback(lambda: None, ordered=True)
    return x

for problem, size in [
    (jm.Problem(fn, [0, 0], 1, noisy=True), 8),
    (jm.problems.Noisy(jm.problems.Rotated(jm.problems.ZDT1(n_var=3), 10)), 7),
    (jm.Problem(in_order, [0, 0], 1), 8),
]:
    spread = jm.minimize(problem, jm.algorithms.GDE3(pop_size=size), 4)
    assert shares and set(shares) == {(2, 2)} or size == 7 or not problem.is_stochastic, shares
    with jax.default_device(jax.devices()[0]):
        alone = jm.minimize(problem, jm.algorithms.GDE3(pop_size=size), 4)
    assert (8, 2) in shares
    for one, other in zip((spread.f, *spread.population), (alone.f, *alone.population)):
        np.testing.assert_allclose(one, other, atol=1e-5)
"""


def test_four_devices_share_the_points_of_one_run_and_give_the_result_of_one():
    flags = f"{os.environ.get('XLA_FLAGS', '')} --xla_force_host_platform_device_count=4"
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=os.environ | {"XLA_FLAGS": flags}, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
