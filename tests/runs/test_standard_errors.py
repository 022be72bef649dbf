"""The standard errors of a noisy problem's result, in tables and figures."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import jaxmoea as jm
from jaxmoea import analysis, indicators, plot
from tests.toys import RandomWalk

# The third row is dominated by the second, and the last has failed.
F = np.array([[0, 10], [1, 2], [1.1, 2.1], [10, 0], [np.nan, np.nan]])
ERRORS = np.arange(1, 11).reshape(5, 2) / 10


def noisy(names=("a", "b"), **options):
    def fn(x):
        return {names[0]: x[0], names[1]: -x[0], "b_error": -1.0}

    return jm.Problem(fn, [0], [1], objective_names=names, host=True, noisy=True, **options)


def measured(problem):
    # A result of the history has all five members, where a fresh front would be smaller.
    result = jm.minimize(problem, RandomWalk(pop_size=5), 1, every=1).history[0]
    return dataclasses.replace(result, f=F, f_error=ERRORS)


@pytest.fixture
def result():
    yield dataclasses.replace(measured(noisy()), extras={})
    pyplot.close("all")


def test_tables_show_them_where_they_are_numbers(result, tmp_path):
    result.to_csv(tmp_path / "front.csv")
    for table in (result.to_pandas(), pd.read_csv(tmp_path / "front.csv")):
        assert list(table) == ["x0", "a", "b", "a_error", "b_error"]
        np.testing.assert_array_equal(table[["a_error", "b_error"]], ERRORS)
    assert repr(result).splitlines()[3].split()[-2:] == ["0.1", "0.2"]
    assert "<th>b_error</th>" in result._repr_html_()
    unknown = dataclasses.replace(result, f_error=ERRORS * np.nan)
    assert list(unknown.to_pandas()) == ["x0", "a", "b"] and "error" not in repr(unknown)
    assert not plot.front(unknown).containers


@pytest.mark.parametrize(
    ("problem", "headings"),
    [
        (noisy(), ["a_error", "b_error (standard)", "b_error"]),
        (noisy(constraint_names=["b_error"]), ["a_error", "b_error (standard)", "b_error"]),
        (noisy(("a", "A_error")), ["a_error (standard)", "A_error_error", "b_error"]),
    ],
)
def test_their_columns_give_way_to_the_names_of_the_user(problem, headings):
    assert list(measured(problem).to_pandas())[3:] == headings


def test_they_do_not_come_back_as_extras(tmp_path):
    first = jm.minimize(noisy(), RandomWalk(pop_size=5), 0)
    first.to_csv(tmp_path / "front.csv")
    assert "a_error" in pd.read_csv(tmp_path / "front.csv")
    again = jm.minimize(noisy(), RandomWalk(pop_size=5), 0, evaluated=tmp_path / "front.csv")
    assert list(again.extras) == ["b_error"]
    assert set(first.x[[0, -1], 0]) <= set(again.x[:, 0])


@pytest.mark.parametrize("form", [lambda own: own, jm.Result.to_pandas], ids=["result", "table"])
def test_a_front_has_bars_and_may_hold_dominated_rows(result, form):
    front = form(result)
    across, up = plot.front({"mine": front, "other": F}).containers[0].lines[2]
    np.testing.assert_allclose(across.get_segments()[2], [[0.6, 2.1], [1.6, 2.1]])
    np.testing.assert_allclose(up.get_segments()[2], [[1.1, 1.5], [1.1, 2.7]])
    assert analysis.knee_point(front) == analysis.nearest_to_weights(front, [1, 1]) == 1
    assert analysis.nearest_to_aspiration(front, F[2]) == 1
    assert indicators.hypervolume(front, [10, 10]) == 72
    assert len(plot.parallel(front).collections[0].get_segments()) == 4
    assert plot.attainment([front]).lines[0].get_xdata()[1:-1].tolist() == [0, 1, 10]
