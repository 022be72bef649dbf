import csv

import numpy as np
import pytest

import jaxmoea as jm
from tests.toys import RandomWalk

NAMES = ["=1+1", "Länge"], ["<script>alert(1)</script>", "a_b & 5% $x"]
PROBLEM = jm.Problem(
    lambda x: (x[0], x[0] - x[1]),
    [0, 0],
    [1, 1],
    maximize=[False, True],
    variable_names=NAMES[0],
    objective_names=NAMES[1],
)


@pytest.fixture(scope="module")
def result():
    return jm.minimize(PROBLEM, RandomWalk(), 20)


def test_the_table_has_the_users_names_and_signs(result):
    frame = result.to_pandas()
    assert list(frame) == NAMES[0] + NAMES[1]
    np.testing.assert_allclose(frame.iloc[:, 3], result.x[:, 0] - result.x[:, 1], atol=1e-6)


def test_names_stay_text(result, tmp_path):
    assert "<script>" not in result._repr_html_() and "&lt;script&gt;" in result._repr_html_()
    assert "a_b & 5% $x (max)" in repr(result) and "168 evaluations" in repr(result)
    result.to_csv(tmp_path / "front.csv")
    header = next(csv.reader((tmp_path / "front.csv").read_text("utf-8-sig").splitlines()))
    assert header == ["'=1+1", "Länge", *NAMES[1]]


def test_a_saved_front_starts_the_next_run(result, tmp_path):
    result.to_csv(tmp_path / "front.csv")
    for initial in (tmp_path / "front.csv", result.to_pandas()):
        again = jm.minimize(PROBLEM, RandomWalk(), 0, initial=initial)
        np.testing.assert_array_equal(again.population.x[: len(result.x)], result.x)
