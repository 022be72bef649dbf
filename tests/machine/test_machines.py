"""Devices, workers and limits."""

import functools
import os
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import algorithms, problems
from jaxmoea.sweeps.study.study_file import read_study
from tests.toys import RandomWalk

ROOT = Path(__file__).parents[2]
GENERATOR = np.random.default_rng(0)


def drawing(x):
    return GENERATOR.random(), np.random.random()


def run_script(text, folder, **environment):
    (folder / "script.py").write_text(text)
    paths = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(ROOT)]))
    environment = os.environ | {"PYTHONPATH": paths} | environment
    subprocess.run([sys.executable, folder / "script.py"], check=True, env=environment, timeout=200)


def test_every_noisy_call_in_a_worker_gets_fresh_draws():
    own = np.random.default_rng(0)

    def both(x):
        # One generator is sent along with this function, and each worker imports the other.
        time.sleep(0.05)  # So that both workers get calls.
        return own.random(), drawing(x)[0]

    problem = jm.Problem(both, [0], [1], n_obj=2, host=True, workers=2, noisy=True)
    f = jm.minimize(problem, RandomWalk(pop_size=40), 0).population.f
    assert len(np.unique(f)) == f.size


@functools.cache
def data_set():
    return GENERATOR.random()


def with_fixed_data(x):
    return x[0], data_set()


def test_without_noise_every_worker_computes_the_same_function():
    problem = jm.Problem(with_fixed_data, [0], [1], n_obj=2, host=True, workers=2)
    f = jm.minimize(problem, RandomWalk(pop_size=40), 0).population.f
    assert set(f[:, 1]) == {np.random.default_rng(0).random()}


CHOSEN_DEVICE = """
import jax, jax.numpy as jnp, jaxmoea as jm
from tests.toys import RandomWalk, Tilted

seen = set()

def on_host(x):
    seen.update(jnp.ones(1).devices())
    return x

def watched(function):
    def call(*arguments):
        result = function(*arguments)
        seen.update(*(array.devices() for array in result))
        return result
    return call

jax.stages.Compiled.__call__ = watched(jax.stages.Compiled.__call__)
host = jm.Problem(on_host, [0, 0], 1, n_obj=2, host=True)
for run in (
    lambda: jm.minimize(host, RandomWalk(), 1),
    lambda: jm.sweep(host, RandomWalk(), generations=1, ref_point=(2, 2)),
    lambda: jm.minimize(Tilted(), RandomWalk(), 1),
    lambda: jm.Optimizer(RandomWalk(), lower=[0, 0], upper=1, n_obj=2).ask(),
):
    seen.clear()
    with jax.default_device(jax.devices()[1]):
        run()
    assert seen == {jax.devices()[1]}, seen
"""


def test_the_device_that_the_user_chose_is_used(tmp_path):
    run_script(CHOSEN_DEVICE, tmp_path, JAX_NUM_CPU_DEVICES="2", JAX_PLATFORMS="cpu")


CLUSTER = """
import functools
import os
import jax.numpy as jnp, numpy as np
from distributed import Client, LocalCluster
import jaxmoea as jm
from tests.toys import RandomWalk

def device(x):
    return x[0], jnp.ones(1).device.id

def process(x):
    return x[0], os.getpid()

if __name__ == "__main__":
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(dashboard_address=None, **options) as cluster, Client(cluster) as client:
        def second_objective(fn, seeds, **more):
            problem = jm.Problem(fn, [0], [1], n_obj=2, host=True, **more)
            study = {"generations": 0, "keep": ["front"], "batch_size": 1, "executor": client}
            front = jm.sweep(problem, RandomWalk(), seeds=seeds, **study).front
            return set(front.isel(objective=1, point=0).values)

        assert second_objective(device, 2) == {0, 1}
        assert not second_objective(process, 1, workers=2) & set(client.run(os.getpid).values())
"""


def test_a_dask_worker_uses_all_its_devices_and_can_have_workers_of_its_own(tmp_path):
    run_script(CLUSTER, tmp_path, JAX_NUM_CPU_DEVICES="2", JAX_PLATFORMS="cpu")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: problems.ZDT1(n_var=2 * 10**9), "n_var=2,000,000,000 is past the limit"),
        (lambda: problems.DTLZ2(n_var=3000, n_obj=2000), "n_obj=2,000 is past the limit"),
        (lambda: jm.Problem(sum, np.broadcast_to(0, 10**7), 1, host=True), "past the limit"),
        (lambda: jm.Problem(sum, [0], 1, n_obj=2000, host=True), "past the limit"),
        (lambda: problems.Rotated(problems.ZDT1(n_var=20_000)), "20,000 is past the limit"),
        (lambda: problems.WFG9(n_var=50_000), "at most 10000"),
    ],
)
def test_sizes_past_a_limit_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("algorithm", [algorithms.NSGA2(pop_size=50_000), algorithms.WeightedCMA()])
def test_a_run_that_cannot_fit_the_memory_is_refused(algorithm, monkeypatch):
    from jaxmoea.machine import hardware

    monkeypatch.setattr(hardware, "memory_limit", lambda: 8 * 10**9)
    with pytest.raises(ValueError, match="needs at least .* the limit here is 8 GB"):
        jm.minimize(problems.ZDT1(n_var=50_000), algorithm, 1)


@pytest.mark.parametrize(
    "nested",
    ['{ type = "Rotated", problem = ' * 600 + '"ZDT1"' + " }" * 600, "[" * 600 + "]" * 600]
    + ["{ " + ".".join(["problem"] * 600) + " = 1 }"],
    ids=["tables", "lists", "keys"],
)
def test_a_study_file_that_is_nested_too_deep_is_refused(tmp_path, nested):
    (tmp_path / "study.toml").write_text(
        f'generations = 1\nalgorithm = "NSGA2"\nproblem = {nested}'
    )
    with pytest.raises(ValueError, match="nested past the limit of 32"):
        read_study(tmp_path / "study.toml")


def test_versions_that_warn_are_not_allowed():
    from packaging.requirements import Requirement

    project = tomllib.loads((Path(jm.__file__).parents[1] / "pyproject.toml").read_text())[
        "project"
    ]
    allowed = {each.name: each.specifier for each in map(Requirement, project["dependencies"])}
    assert "1.5.0" not in allowed["google-crc32c"] and "3.1.0" not in allowed["zarr"]
