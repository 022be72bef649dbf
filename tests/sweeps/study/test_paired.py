"""An axis that sets several fields gives what a separate sweep of each row gives."""

import json

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import jaxmoea as jm
from jaxmoea import algorithms, operators, problems
from jaxmoea.files import specs
from jaxmoea.report.page import study_text
from jaxmoea.sweeps.study.study import Study
from jaxmoea.sweeps.study.study_file import read_study
from tests.commands import run
from tests.compilations import counting_compilations
from tests.sweeps.resume.test_growth import computed  # noqa: F401
from tests.toys import RandomWalk, Tilted

SHORT = {"generations": 3, "seeds": 2, "batch_size": 4, "keep": "front", "ref_point": (9, 9)}
COVS = np.array([[[1, 0.5], [0.5, 2]], [[2, 0], [0, 1]], [[1, 0.5], [0.5, 2]]])
MEANS = np.array([[0.25, 0.5], [1, 0.5], [0.25, 0.5]])


def risk_and_loss(x, cov, mean):
    return x @ cov @ x, -mean @ x


def portfolio(cov=COVS[0], mean=MEANS[0]):
    return jm.Problem(risk_and_loss, [0, 0], 1, params={"cov": cov, "mean": mean})


def customers(rows=slice(None)):
    return {"customer": jm.paired(cov=COVS[rows], mean=jnp.asarray(MEANS[rows]))}


def swept(grid, problem=None, **options):
    return jm.sweep(problem or portfolio(), RandomWalk(), grid=grid, **SHORT | options)


def assert_same_runs(cell, alone):
    np.testing.assert_array_equal(cell.hv, alone.hv)
    np.testing.assert_array_equal(cell.evaluations, alone.evaluations)


def test_rows_of_arrays_cross_another_axis_and_may_be_equal():
    data = swept({"step": [0.1, 0.3]} | customers())
    assert data.hv.dims == ("step", "customer", "seed") and data.customer.role == "case"
    assert data.customer.values.tolist() == [0, 1, 2]
    for row in range(3):
        alone = swept({"step": [0.1, 0.3]}, portfolio(COVS[row], MEANS[row]))
        assert_same_runs(data.sel(customer=row), alone)


def test_five_hundred_traced_rows_share_the_program_of_three():
    swept(customers(), batch_size=64)
    grid = customers(np.arange(500) % 2)
    assert (
        Study(portfolio(), RandomWalk(), generations=1, grid=grid, keep="front").grid.static == []
    )
    with counting_compilations() as compilations:
        data = swept(grid, batch_size=64)
    assert not compilations and len(np.unique(data.hv)) == 4


def test_static_and_traced_fields_of_both_components_by_name():
    fields = {"tilt": {"a": 1, "b": 3}, "algorithm.step": {"b": 0.2, "a": 0.4}}
    data = swept({"size": jm.paired(pop_size={"a": 4, "b": 8}, **fields)}, Tilted())
    assert data["size"].values.tolist() == ["a", "b"] and data["size"].role == "case"
    for name, tilt, size, step in [("a", 1, 4, 0.4), ("b", 3, 8, 0.2)]:
        alone = jm.sweep(Tilted(tilt=tilt), RandomWalk(pop_size=size, step=step), **SHORT)
        assert_same_runs(data.sel(size=name), alone)


def test_components_with_their_own_fields_apply_where_there_are_such():
    crossovers = [operators.SBX(), operators.Blend()]
    grid = {"way": jm.paired(alpha=[0.1, 0.9], crossover=crossovers, step=[0.2, 0.4])}
    named = {"genetic": algorithms.NSGA2(pop_size=6), "walk": RandomWalk()}
    data = jm.sweep(Tilted(), named | {"other": algorithms.GDE3(pop_size=6)}, grid=grid, **SHORT)
    assert data.way.role == "setting"
    for row, crossover in enumerate([operators.SBX(), operators.Blend(alpha=0.9)]):
        own = {
            "genetic": algorithms.NSGA2(pop_size=6, crossover=crossover),
            "walk": RandomWalk(step=[0.2, 0.4][row]),
            "other": algorithms.GDE3(pop_size=6),
        }
        assert_same_runs(data.sel(way=row), jm.sweep(Tilted(), own, **SHORT))


class Raised(Tilted):
    floor: float = jm.extend.traced(0.0)
    ceiling: float = jm.extend.traced(9.0)

    def validate(self):
        if self.floor >= self.ceiling:
            raise ValueError(f"floor={self.floor} must be below the ceiling.")

    def objectives(self, x):
        return x[0], self.floor + self.tilt * (1 - x[0]) + x[1]


def test_each_row_is_measured_against_its_own_front_also_when_imported():
    options, rows = {"metrics": ["igd", "hv"], "ref_point": None}, [(0, 1), (2, 1), (2, 3)]
    floors, tilts = np.transpose(rows)
    data = swept({"shape": jm.paired(floor=floors, tilt=tilts)}, Raised(), **options)
    for row, (floor, tilt) in enumerate(rows):
        alone = swept({}, Raised(floor=floor, tilt=tilt), **options)
        assert_same_runs(data.sel(shape=row), alone)
        np.testing.assert_array_equal(data.igd[row], alone.igd)
    table = data.front.to_series().unstack("objective").dropna().reset_index().drop(columns="point")
    both = jm.import_fronts(data, table, "again", problem=Raised()).igd
    np.testing.assert_allclose(both.sel(algorithm="again"), data.igd, rtol=1e-5)


def test_a_store_takes_shards_resumes_and_grows_by_rows(tmp_path, computed):  # noqa: F811
    assert not swept(customers(slice(2)), out=tmp_path, seeds=4, shard=(0, 2)).done.all()
    for _ in range(2):
        data = swept(customers(), out=tmp_path, seeds=4)
        assert sum(computed) == 12 and data.growths == 1
    xr.testing.assert_equal(data, swept(customers(), seeds=4))


def test_a_store_gains_a_paired_axis_and_then_named_rows_anywhere(tmp_path, computed):  # noqa: F811
    def grid(*names):
        rows = {"old": (1, 8), "steep": (2, 8), "small": (1, 4)}
        tilts, sizes = ({name: rows[name][i] for name in names} for i in range(2))
        return {"kind": jm.paired(tilt=tilts, pop_size=sizes)} if names else {}

    for count, names in enumerate([(), ("steep", "old"), ("small", "old", "steep")], 1):
        data = swept(grid(*names), Tilted(), out=tmp_path)
        assert sum(computed) == 2 * count
    xr.testing.assert_equal(data, swept(grid(*names), Tilted()))


@pytest.mark.parametrize(
    ("grid", "difference"),
    [
        (customers([0, 0]), r"grid.customer.cov\[1\]\[0\]\[0\] is 2.0 there and 1.0 here"),
        (customers([1, 0, 1]), r"grid.customer.cov\[0\]\[0\]\[0\] is 1.0 there and 2.0 here"),
        (customers([0]), "grid.customer.cov is"),
        ({"customer": jm.paired(cov=COVS)}, "grid.customer.mean is .* there and not given here"),
    ],
)
def test_other_rows_are_a_different_study(tmp_path, grid, difference):
    swept(customers(slice(2)), out=tmp_path)
    with pytest.raises(ValueError, match=f"holds a different study: {difference}"):
        swept(grid, out=tmp_path)


def test_gained_rows_are_not_blamed_for_a_refusal(tmp_path):
    swept(customers(slice(2)) | {"step": [0.1, 0.2]}, out=tmp_path)
    with pytest.raises(ValueError, match="different study: grid.step is"):
        swept(customers() | {"step": [0.1]}, out=tmp_path)


def test_stores_join_only_where_their_rows_agree(tmp_path):
    swept(customers(), out=tmp_path / "first")
    later = swept(customers(slice(2)), seeds=[5], out=tmp_path / "later")
    both = jm.load(tmp_path / "first", tmp_path / "later")
    np.testing.assert_array_equal(both.hv.sel(seed=5).squeeze(), [*later.hv[:, 0], np.nan])
    swept(customers([1]), out=tmp_path / "other")
    swept({}, out=tmp_path / "plain")
    for name, message in [("other", "values for customer = 0"), ("plain", "varies 'customer'")]:
        with pytest.raises(ValueError, match=message):
            jm.load(tmp_path / "first", tmp_path / name)


STUDY = """\
generations = 2
seeds = 3
algorithm = { type = "NSGA2", pop_size = 6 }
problem = { type = "Shifted", problem = { type = "ZDT1", n_var = 2 } }

[grid.place]
type = "paired"
problem.shift = { near = [0.1, 0.2], far = [0.5, 0.4] }
n_var = { near = 2, far = 2 }

[grid.way]
type = "paired"
crossover = [{ type = "SBX" }, { type = "Blend" }]
algorithm.mutation.eta = { start = 10, stop = 20, step = 10 }
"""


def test_a_study_file_runs_to_a_report_and_its_record_reads_back(tmp_path):
    path, out = tmp_path / "study.toml", tmp_path / "store"
    path.write_text(STUDY)
    assert read_study(path)[0].arguments()["grid"] == {
        "place": jm.paired(
            **{"problem.shift": {"near": [0.1, 0.2], "far": [0.5, 0.4]}},
            n_var={"near": 2, "far": 2},
        ),
        "way": jm.paired(
            crossover=[operators.SBX(), operators.Blend()], **{"algorithm.mutation.eta": [10, 20]}
        ),
    }
    assert "12 runs (" in run("sweep", path, "--dry-run")
    run("sweep", path, "--out", out)
    run("report", out)
    data = jm.load(out)
    assert (data.place.role, data.way.role) == ("case", "setting")
    path.write_text(study_text(json.loads(data.study)))
    assert specs.describe(read_study(path)[0].arguments()) == json.loads(data.study)
    assert "Computed 0 runs" in run("sweep", path, "--out", out)


def test_a_tuning_takes_rows_as_cases_and_as_choices(tmp_path):
    walks = jm.paired(step=[0, 0.2, 0], pop_size=[8, 8, 4])
    options = {"grid": customers(slice(2)) | {"walk": walks}, "runs": 80, "out": tmp_path}
    options |= {"max_evaluations": 80, "ref_point": (4, 1), "batch_size": 4}
    tuned = jm.tune(portfolio(), RandomWalk(step=0), **options)
    assert tuned.best == {"walk": {"step": 0.2, "pop_size": 8}}
    assert tuned.algorithm == RandomWalk(step=0.2)
    seeds = tuned.confirmation.seed.values.tolist()
    same = {name: options[name] for name in ("max_evaluations", "ref_point", "batch_size")}
    alone = jm.sweep(portfolio(COVS[1], MEANS[1]), tuned.algorithm, seeds=seeds, **same)
    np.testing.assert_array_equal(
        tuned.confirmation.hv.sel(customer=1, algorithm="tuned"), alone.hv
    )
    with pytest.raises(ValueError, match="'both'. sets both the problem and the algorithm"):
        grid = {"both": jm.paired(tilt=[1, 2], pop_size=[4, 8]), "step": [0.1, 0.2]}
        jm.tune(Tilted(), RandomWalk(), grid=grid, runs=80, generations=1)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "has no field. Give some"),
        ({"F": [1, 2], "Cr": np.ones(3)}, "2 values of 'F' and 3 of 'Cr'. Give every field one"),
        ({"F": [1], "Cr": {"a": 1}}, "names for only one of 'F' and 'Cr'"),
        ({"F": {"a": 1}, "Cr": {"b": 1}}, "the name 'a' in only one of 'F' and 'Cr'"),
        ({"F": 0.5}, r"F=0.5 must be a list of values, such as \[0.5\]"),
        ({"F": []}, "F is empty"),
        ({"F": jm.variables.Real(0, 1)}, "is a range"),
        ({"F": jm.paired(Cr=[1])}, "F is paired itself"),
        ({"seed": [1]}, "cannot have a field 'seed'. Give seeds="),
        ({"type": [1]}, "params.type"),
    ],
)
def test_bad_fields_are_refused_at_once(fields, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jm.paired(**fields)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"a": jm.paired(tilt=[1], flor=[1])}, r"grid key 'flor' \(in 'a'\).*'floor'"),
        ({"a": jm.paired(tilt=[1]), "tilt": [2]}, r"'tilt' \(in 'a'\) and 'tilt' set the same"),
        ({"a": jm.paired(tilt=[1]), "b": jm.paired(**{"problem.tilt": [1]})}, "same field. Keep"),
        (
            {"a": jm.paired(mutation=[operators.Gaussian()]), "algorithm.mutation": [None]},
            "set the same field",
        ),
        ({"a": jm.paired(floor=[0, 1, 2], tilt=[1, -1, 1])}, "tilt=-1"),
        ({"a": jm.paired(floor=[0, 3, 5], ceiling=[1, 2, 6])}, "floor=3.0 must be below"),
        ({"a": {"type": "paired", "tilt": [1], "floor": [1, 2]}}, r"grid\['a'\] has 1 values"),
    ],
)
def test_a_bad_grid_is_refused_before_any_compiling(grid, message):
    with counting_compilations() as compilations, pytest.raises(ValueError, match=message):
        jm.sweep(Raised(), algorithms.NSGA2(), grid=grid, generations=1)
    assert not compilations


def test_the_function_is_not_traced_for_each_row():
    calls = []

    def counted(x, a, b):
        calls.append(x)
        return a * x[0], b * x[1]

    problem = jm.Problem(counted, [0, 0], 1, params={"a": 1, "b": 1})
    grid = {"customer": jm.paired(a=np.arange(500), b=-np.arange(500))}
    Study(problem, RandomWalk(), generations=1, grid=grid, ref_point=(9, 9))
    assert len(calls) < 50


def test_a_static_value_need_be_no_array():
    grid = {"a": jm.paired(density=["crowding", "nearest"], n_var=[3, 4])}
    parts = Study(problems.ZDT1(), algorithms.GDE3(), generations=1, grid=grid).grid.parts
    assert [(p.algorithm.density, p.problem.n_var) for p in parts] == [
        ("crowding", 3),
        ("nearest", 4),
    ]
