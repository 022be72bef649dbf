"""Ordinary steps around a sweep that once left a wrong number and no message."""

import shutil

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import jaxmoea as jm
from jaxmoea import algorithms, analysis, extend, indicators, operators, problems
from jaxmoea.report.figures import front_figures
from jaxmoea.sweeps.study.axes import grid_axis
from tests.toys import RandomWalk, Tilted


def swept(problem=None, **options):
    options = {
        "generations": 6,
        "seeds": 8,
        "batch_size": 4,
        "grid": {"step": [0.01, 0.2]},
    } | options
    return jm.sweep(problem or Tilted(), RandomWalk(), **options)


def test_a_derived_metric_does_not_inherit_its_direction_unremarked():
    data = swept()
    data["gap"] = data.hv.copy(data=1 - data.hv.values)
    with pytest.warns(RuntimeWarning, match="'gap' takes from 'hv' that higher is better"):
        analysis.best_settings(data, "gap")
    data.gap.attrs["higher_is_better"] = 0
    assert analysis.best_settings(data, "gap").index[0] == data.hv.mean("seed").idxmax()


def test_repeated_seeds_count_once_and_a_lost_done_is_pointed_out():
    data = swept()
    with pytest.warns(RuntimeWarning, match="there twice"):
        assert (analysis.summarize(xr.concat([data, data], "seed"), "hv").runs == 8).all()
    with pytest.warns(RuntimeWarning, match="Without `done`"):
        analysis.summarize(data[["hv"]].where(data.seed < 4), "hv")


def test_copies_along_a_case_are_one_block():
    named = {"plain": Tilted(), "turned": problems.Rotated(Tilted())}
    data = swept(named, grid={"step": [0.01, 0.2], "angle": range(8)}).sel(problem="plain")
    assert analysis.friedman(data, "hv", "step", over="angle").blocks == 1


def test_a_store_knows_named_values_that_are_jax_arrays(tmp_path):
    swept(grid={"step": {"long": jnp.sqrt(0.01)}}, out=tmp_path)
    with pytest.raises(ValueError, match="grid.step.long is .* there and 0.5 here"):
        swept(grid={"step": {"long": jnp.sqrt(0.25)}}, out=tmp_path)


def test_a_result_never_reads_a_later_store_in_its_folder(tmp_path):
    earlier = swept(out=tmp_path / "store")
    shutil.rmtree(tmp_path / "store")
    swept(out=tmp_path / "store", grid={"step": [0.3, 0.4]})
    with pytest.raises(RuntimeError, match="removed or replaced"):
        earlier.hv.mean()


def test_a_corrected_direction_counts(tmp_path):
    def size(f):
        return len(f)

    size.higher_is_better = True
    swept(metrics={"size": size}, out=tmp_path)
    size.higher_is_better = False
    with pytest.warns(RuntimeWarning, match="another higher_is_better"):
        assert swept(metrics={"size": size}, out=tmp_path)["size"].attrs["higher_is_better"] == 0


@pytest.mark.parametrize("first", [9, 0.5], ids=["infeasible", "zero"])
def test_a_metric_is_known_by_a_later_batch_where_the_first_says_nothing(tmp_path, first):
    def f(x, floor):
        return x + floor, [floor - 1]

    def run(scale):
        metrics = {"gain": lambda f: scale * max(0.5 - f.min(), 0)}
        problem = jm.Problem(f, [0, 0], 1, n_obj=2, n_constraints=1, host=True, params={"floor": 0})
        swept(problem, grid={"floor": [first, 0]}, seeds=4, metrics=metrics, out=tmp_path)

    run(1)
    with pytest.raises(ValueError, match="the metric 'gain'.* has changed"):
        run(100)


def test_runs_that_are_not_done_are_not_drawn_as_attaining_nothing(tmp_path):
    half = swept(grid={}, keep=["front"], out=tmp_path, shard=(0, 2))
    (ours,), (done,) = (front_figures(data) for data in (half, half.isel(seed=slice(4))))
    for line, expected in zip(ours.figure.axes[0].lines, done.figure.axes[0].lines, strict=True):
        np.testing.assert_array_equal(line.get_xydata(), expected.get_xydata())


def test_a_key_that_a_chosen_operator_shares_is_ambiguous():
    algorithm = algorithms.MOEAD(crossover=operators.Differential())
    with pytest.raises(ValueError, match="'algorithm.crossover.F' or 'algorithm.F'"):
        jm.sweep(Tilted(), algorithm, generations=1, grid={"F": [0.1]})


def test_labels_hold_no_address():
    class Drawing(operators.Mutation):
        draw: object = extend.static()

    axis = grid_axis("mutation", [Drawing(draw=swept), Drawing(draw=front_figures)])
    assert [label.partition("(")[2] for label in axis.labels] == [
        "draw=<function swept>)",
        "draw=<function front_figures>)",
    ]


def test_indicators_take_a_padded_front_and_a_results_table():
    data = swept(problems.DTLZ2(n_var=4), grid={"n_obj": [2, 3]}, seeds=1, keep=["front"])
    run = data.sel(n_obj=2, seed=0)
    assert indicators.hypervolume(run.front, (1.1, 1.1)) == pytest.approx(run.hv) and run.hv > 0
    result = jm.minimize(
        jm.Problem(lambda x: x, [0, 0], 1, maximize=[True, False]), RandomWalk(), 1
    )
    expected = indicators.hypervolume(result.f, (0, 1), maximize=[True, False])
    assert indicators.hypervolume(result.to_pandas()[["f0", "f1"]], (0, 1)) == expected > 0
