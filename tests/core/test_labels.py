"""Labels count wherever pandas objects are accepted, and a table's odd rows are named."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxmoea as jm
from jaxmoea import analysis, indicators, problems
from tests.toys import RandomWalk, Tilted

NAMES = {"variable_names": ["width", "height"], "objective_names": ["mass", "cost"]}
FRONT = pd.DataFrame({"mass": [0.0, 1, 4], "cost": [50.0, 10, 0]})


def p(x):
    return x[0], 10 - x[0] + x[1]


def optimizer(**names):
    made = jm.Optimizer(RandomWalk(), lower=[0, 0], upper=1, n_obj=2, **names)
    return made, *p(made.ask().T)


def test_tell_goes_by_name_and_ignores_other_columns():
    opt, mass, cost = optimizer(**NAMES)
    opt.tell(pd.DataFrame({"note": "fine", "cost": cost, "mass": mass}))
    np.testing.assert_array_equal(opt.result().population.f, np.column_stack([mass, cost]))


def test_without_names_the_first_table_sets_the_order_also_after_a_checkpoint(tmp_path):
    opt, mass, cost = optimizer()
    opt.tell(pd.DataFrame({"mass": mass, "cost": cost}))
    opt.save(tmp_path / "run.npz")
    opt = jm.Optimizer.load(tmp_path / "run.npz", RandomWalk())
    mass, cost = p(opt.ask().T)
    opt.tell(pd.DataFrame({"cost": cost, "mass": mass}))
    x, f, _ = opt.result().population
    np.testing.assert_array_equal(f, np.column_stack(p(x.T)))


def test_labels_that_fit_in_part_or_reordered_rows_are_refused_and_foreign_ones_warned_of():
    opt, mass, cost = optimizer(**NAMES)
    with pytest.raises(ValueError, match="labels 'cost', 'weight'.*'mass', 'cost'"):
        opt.tell(pd.DataFrame({"cost": cost, "weight": mass}))
    with pytest.raises(ValueError, match="rows in the order.*sort_index"):
        opt.tell(pd.DataFrame({"mass": mass, "cost": cost}).sort_values("cost"))
    with pytest.warns(UserWarning, match="matched by position"):
        opt.tell(pd.DataFrame({"a": mass, "b": cost}))


@pytest.mark.parametrize(("vectorized", "kind"), [(False, pd.Series), (True, pd.DataFrame)])
@pytest.mark.parametrize(("names", "labels"), [(NAMES, ["mass", "cost"]), ({}, ["f1", "f2"])])
def test_what_a_function_returns_goes_by_name(vectorized, kind, names, labels):
    def backwards(x):
        return kind(dict(zip(labels[::-1], p(x.T)[::-1], strict=True)))

    problem = jm.Problem(backwards, [0, 0], 1, host=True, vectorized=vectorized, **names)
    result = jm.minimize(problem, RandomWalk(), 1)
    np.testing.assert_array_equal(result.f, np.column_stack(p(result.x.T)))


def test_points_bounds_and_flags_go_by_name():
    problem = jm.Problem(
        p,
        pd.Series({"height": 0, "width": 0.5}),
        pd.Series({"height": 9, "width": 1}),
        integer=pd.Series({"height": True, "width": False}),
        maximize=pd.Series({"cost": True, "mass": False}),
        **NAMES,
    )
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0.5, 0], [1, 9])
    assert problem.integer == problem.maximize == (False, True)
    point = pd.Series({"height": 1, "width": 0.75})
    for given in (point, point.to_frame().T, xr.DataArray(point)):
        assert [0.75, 1] in jm.minimize(
            problem, RandomWalk(), 0, initial=given
        ).population.x.tolist()
        assert np.ravel(problem.evaluate(given).f).tolist() == [0.75, 10.25]
    unnamed = jm.Problem(p, pd.Series({"a": 0, "b": 5}), pd.Series({"b": 7, "a": 6}))
    assert unnamed.upper.tolist() == [6, 7]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"w": pd.Series({"height": 9, "width": 1})}, "'height', 'width', and not 'width', 'h"),
        ({"w": xr.DataArray(pd.Series({"cost": 9, "mass": 1}))}, "'cost', 'mass', and not 'mass'"),
        ({"w": pd.DataFrame(np.eye(2), ["height", "width"])}, "'height', 'width', and not"),
        ({"w": pd.Series([9, 1]).sort_values()}, "1, 0, and not 0, 1"),
        ({"v": pd.Series({"a": 1, "b": 2}), "w": pd.Series({"b": 2, "a": 1})}, "'b', 'a', and not"),
    ],
)
def test_params_whose_labels_are_out_of_order_are_warned_of(params, message):
    with pytest.warns(
        RuntimeWarning, match=rf"params\['w'\] has its labels in the order {message}"
    ):
        problem = jm.Problem(lambda x, **_: p(x), [0, 0], 1, params=params, **NAMES)
    np.testing.assert_array_equal(problem.params["w"], params["w"].to_numpy())


def test_params_in_order_or_with_other_labels_are_not():
    params = {"w": pd.Series({"width": 1, "height": 9}), "data": FRONT, "v": pd.Series({"b": 1})}
    jm.Problem(lambda x, **_: p(x), [0, 0], 1, params=params, **NAMES)


def test_a_wrapper_warns_of_labels_out_of_order_too():
    problem = jm.Problem(p, [0, 0], 1, **NAMES)
    problems.Shifted(problem, pd.Series({"width": 0.1, "height": 0}))
    with pytest.warns(RuntimeWarning, match="Shifted: shift has its labels in the order 'height'"):
        problems.Shifted(problem, pd.Series({"height": 0, "width": 0.1}))
    with pytest.warns(RuntimeWarning, match="Scaled: factor has its labels in the order 'cost'"):
        problems.Scaled(problem, pd.Series({"cost": 10, "mass": 1}))


def test_indicators_and_choices_go_by_name():
    corner, swapped = pd.Series({"cost": 60, "mass": 5}), FRONT[["cost", "mass"]]
    assert indicators.hypervolume(FRONT, corner) == 10 + 3 * 50 + 60
    assert indicators.igd(FRONT, swapped) == indicators.epsilon(FRONT, swapped) == 0
    assert analysis.nearest_to_weights(FRONT, pd.Series({"cost": 1, "mass": 0})) == 2
    assert analysis.nearest_to_aspiration(FRONT, pd.Series({"cost": 50, "mass": 0})) == 0
    problem = jm.Problem(p, [0, 0], 1, **NAMES)
    data = jm.sweep(problem, RandomWalk(), generations=0, ref_point=corner)
    assert data.hv.attrs["ref_point"] == [5, 60]


def test_a_result_and_a_sweep_keep_their_directions_as_tables():
    problem = jm.Problem(lambda x: (x[0], x[0] - x[1]), [0, 0], 1, maximize=[False, True])
    result = jm.minimize(problem, RandomWalk(), 9)
    expected = analysis.pseudo_weights(result)
    np.testing.assert_allclose(analysis.pseudo_weights(result.to_pandas()), expected)
    run = jm.sweep(
        problem, RandomWalk(), generations=9, ref_point=(2, -2), keep=["front"]
    ).squeeze()
    assert indicators.hypervolume(run.front, (2, -2)) == pytest.approx(run.hv)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#DIV/0!,0.5\n0.1,0.2\n", "line 1: the variable 'x0' is '#DIV/0!'"),
        ("#WERT!;0,5\n0,1;0,2\n", "line 1: the variable 'x0' is '#WERT!'"),
        ("#N/A,#N/A\n0.1,0.2\n", "line 1: the variable 'x0' is '#N/A'"),
        (",0.5\n0.1,0.2\n", "line 1: the variable 'x0' is empty"),
        ("0.5,\n0.1,0.2\n", "line 1: the variable 'x1' is empty"),
        ("Title\nnan,0.5\n0.1,0.2\n", "line 2: the variable 'x0' is 'nan'"),
        ("name,x0,x1\na,0.1,0.2\nb,0.3,0.1\nTotal,0.4,0.3\n", "line 4 has the cell 'Total'"),
        ("x0,x1,\n0.1,0.2\n0.3,0.1\n0.2,0.15,Average:\n", "line 4"),
        ("x0,x1,n\n0.1,0,a\n0.3,0.1,b\n0.4,0.1,Summe\n", "line 4 has the cell 'Summe'"),
        ("0,1\n0.1,0.2\n", "line 1 reads 0, 1, which may be a header"),
    ],
)
def test_a_row_that_is_no_point_is_named_with_its_cell(tmp_path, text, message):
    (tmp_path / "points.csv").write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match=message):
        jm.minimize(Tilted(), RandomWalk(), 0, initial=tmp_path / "points.csv")


def test_so_is_a_total_in_a_data_frame():
    table = pd.DataFrame({"x0": [0.1, 0.2], "x1": [0.3, 0.1]})
    table.loc["Total"] = table.sum()
    with pytest.raises(ValueError, match="'Total'"):
        jm.minimize(Tilted(), RandomWalk(), 0, initial=table)
