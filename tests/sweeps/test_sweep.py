import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import jaxmoea as jm
from jaxmoea import algorithms, archives, indicators, problems
from jaxmoea.sweeps.execution import job
from tests.compilations import counting_compilations
from tests.toys import RandomWalk, Tilted


def swept(problem=None, algorithm=None, **options):
    options = {"generations": 6, "batch_size": 4} | options
    return jm.sweep(problem or Tilted(), algorithm or RandomWalk(), **options)


@pytest.mark.filterwarnings("ignore:No point beats")
def test_each_cell_holds_the_run_that_minimize_makes():
    grid = {"step": [0.3, 0.05], "pop_size": [8, 3], "tilt": [1, 2, 4]}
    names = ["hv", "rhv", "igd", "igd_plus", "gd", "spread", "epsilon"]
    data = swept(grid=grid, seeds=[7, 2], metrics=names, keep=["front", "solutions"])
    assert data.hv.dims == ("step", "pop_size", "tilt", "seed") and data.done.all()
    assert swept().hv.attrs["ref_point"] == [1.1, 1.1] and data.igd.attrs["higher_is_better"] == 0

    for cell in data.stack(run=data.hv.dims).run.values:
        step, pop_size, tilt, seed = cell
        run = data.sel(dict(zip(data.hv.dims, cell, strict=True)))
        components = Tilted(tilt=tilt), RandomWalk(step=step, pop_size=pop_size)
        result, front = jm.minimize(*components, 6, seed=seed, every=6), Tilted().pareto_front()
        np.testing.assert_allclose(run.front.dropna("point"), result.f, atol=1e-5)
        np.testing.assert_allclose(run.solutions.dropna("point"), result.x, atol=1e-5)
        assert run.evaluations == result.evaluations
        for name in names[2:]:
            assert run[name] == pytest.approx(getattr(indicators, name)(result.f, front), abs=1e-4)
        start, end = (indicators.hypervolume(past.f, (1.1, 1.1)) for past in result.history)
        assert run.hv == pytest.approx(end, abs=1e-5)
        assert run.rhv == pytest.approx((end - start) / (0.71 - start), abs=1e-4)


def test_traced_axes_share_one_compilation_and_a_seed_one_start():
    swept(seeds=4)
    with counting_compilations() as compiled:
        data = swept(grid={"step": [0.1, 0.2, 0.3]}, seeds=3, every=4, metrics={"low": np.min})
    assert not compiled and data.generation.values.tolist() == [0, 4, 6]
    start = data.low.sel(generation=0)
    assert (start == start.isel(step=0)).all() and len(np.unique(start)) == 3


def test_a_key_applies_to_the_components_that_have_it():
    named = {"plain": Tilted(), "turned": problems.Rotated(Tilted())}
    data = swept(named, {"walk": RandomWalk()}, grid={"angle": [0, 30]}, seeds=2)
    assert data.hv.dims == ("problem", "algorithm", "angle", "seed")
    plain, turned = data.hv.sel(algorithm="walk").values
    np.testing.assert_array_equal(plain[0], plain[1])
    np.testing.assert_allclose(turned[0], plain[0], atol=1e-5)
    assert (turned[1] != plain[0]).all()


def test_an_unbounded_archive_is_measured_whole_and_kept_thinned():
    options = {"generations": 60, "archive": archives.Unbounded()}
    data = swept(keep=["front"], max_points=5, metrics={"points": len}, seeds=2, **options)
    assert (data.points > 30).all() and data.front.shape == (2, 5, 2) and data.front.notnull().all()


def test_a_host_problem_gets_its_params_and_never_the_padding():
    loads = []

    def beam(x, load):
        loads.append(load)
        return x[0], load - x[0]

    problem = jm.Problem(beam, [0], [1], n_obj=2, host=True, params={"load": 1})
    data = swept(problem, grid={"load": [10, 20, 30]}, generations=1, keep=["front"])
    assert sorted(loads) == [10] * 16 + [20] * 16 + [30] * 16
    np.testing.assert_allclose(data.front.sum("objective").max(["point", "seed"]), [10, 20, 30])


def test_ctrl_c_without_a_store_returns_what_is_done():
    calls = []

    def interrupting(x):
        calls.append(x)
        if len(calls) > 4 * 8:
            raise KeyboardInterrupt
        return x[0], -x[0]

    problem = jm.Problem(interrupting, [0], [1], n_obj=2, host=True)
    with pytest.warns(RuntimeWarning, match="Interrupted after 4 runs"):
        data = swept(problem, seeds=6, generations=0, ref_point=(2, 2))
    assert (
        data.done.values.tolist() == data.hv.notnull().values.tolist() == [True] * 4 + [False] * 2
    )


def test_two_devices_give_the_bits_of_one(tmp_path):
    script = (
        "import sys, jax, jaxmoea as jm\n"
        "from jaxmoea.sweeps.execution import executors\n"
        "from tests.toys import *\n"
        "used, compute = set(), executors.compute\n"
        "executors.compute = lambda *given: used.add(given[3]) or compute(*given)\n"
        "jm.sweep(Tilted(), RandomWalk(), generations=6, seeds=22, batch_size=4, out=sys.argv[1])\n"
        "assert used == set(jax.devices()) and len(used) == 2"
    )
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu"}
    command = [sys.executable, "-c", script, tmp_path]
    subprocess.run(command, check=True, env=environment, cwd=Path(__file__).parents[2])
    xr.testing.assert_equal(jm.load(tmp_path), swept(seeds=22))


def test_the_default_batch_is_a_power_of_two_that_leaves_work_for_several_cores():
    sizes = [swept(seeds=seeds, batch_size=None, generations=0).batch_size for seeds in (1, 3)]
    assert sizes == [1, 4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {"step": 0.1}}, r"must be a list of values, such as \[0.1\]"),
        ({"grid": {"step": [0.1, 0.1]}}, "has 0.1 2 times"),
        ({"grid": {"step": [0.1, np.nan]}}, "step=nan must be finite"),
        ({"grid": {"step": [0.1], "algorithm.step": [0.2]}}, "set the same field"),
        ({"grid": {"seed": [1]}}, "Give seeds= instead"),
        ({"grid": {"step": [0.1]}, "metrics": {"Step": len}}, "differ by more than case"),
        ({"grid": {"step": np.arange(1e3), "tilt": np.arange(1e3)}, "seeds": 101}, "the limit is"),
        ({"grid": {"pop_size": range(1, 10_002)}}, "the limit is 10,000"),
        ({"metrics": ["IGD"]}, "Did you mean 'igd'"),
        ({"keep": ["fronts"]}, "Did you mean 'front'"),
        ({"ref_point": (1, 2, 3)}, "must be 2 finite numbers"),
        ({"algorithm": [RandomWalk()]}, "as a dict of name to algorithm"),
        ({"shard": (0, 2)}, "shard needs out"),
        ({"executor": "tcp://scheduler"}, "must be a dask.distributed.Client"),
        ({"problem": jm.Problem(lambda x: x, [0, 0], [1, 1])}, "hv needs ref_point"),
        ({"problem": problems.WeldedBeam(), "metrics": ["igd"]}, "needs the true front"),
        (
            {"problem": problems.DTLZ2(n_obj=4, k=9), "algorithm": algorithms.SMSEMOA()},
            "two or three",
        ),
        (
            {"problem": problems.Rotated(problems.Rotated(Tilted())), "grid": {"angle": [1]}},
            "ambiguous. Write 'problem.problem.angle' or 'problem.angle'",
        ),
    ],
)
def test_a_bad_study_is_refused_with_the_remedy(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        swept(**options)


def test_a_study_too_large_for_memory_or_disk_is_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "memory_limit", lambda: 10**10)
    huge = {"grid": {"step": np.linspace(0, 1, 1000)}, "seeds": 50_000, "keep": ["front"]}
    huge |= {"archive": archives.Unbounded(), "max_points": 10**7}
    with pytest.raises(ValueError, match="of memory, and the limit here is 10 GB.*pass out="):
        swept(**huge)
    with pytest.raises(ValueError, match="TB more in .* is free there"):
        swept(**huge, out=tmp_path / "store")
    assert not list(tmp_path.iterdir())


def test_archives_can_be_an_axis():
    grid = {"archive": [False, archives.Bounded(size=3), archives.Unbounded()]}
    points = swept(grid=grid, generations=60, metrics={"points": len}).points.squeeze()
    assert points.archive.values.tolist() == ["False", "Bounded", "Unbounded"]
    assert points[1] == 3 and points[0] <= 8 < points[2]


def test_a_reference_point_that_moves_or_that_nothing_beats_is_pointed_out():
    assert "may depend on tilt" in swept(grid={"tilt": [1, 2]}).hv.attrs["ref_point"]
    assert swept(grid={"tilt": [1, 2]}, ref_point=(2, 2)).hv.attrs["ref_point"] == [2, 2]
    with pytest.warns(RuntimeWarning, match="hypervolume is 0 in every run"):
        swept(ref_point=(-1, 2))


def test_that_is_said_of_each_problem_and_of_all_its_runs(tmp_path):
    both, points = {"near": Tilted(), "far": Tilted()}, {"near": (2, 2), "far": (-1, 2)}
    options = {"generations": 1, "seeds": 2, "batch_size": 1, "ref_point": points, "out": tmp_path}
    with warnings.catch_warnings(action="error"):
        jm.sweep(both, RandomWalk(), **options, shard=(3, 4))
    with pytest.warns(RuntimeWarning, match="0 in every run on far:"):
        jm.sweep(both, RandomWalk(), **options)
