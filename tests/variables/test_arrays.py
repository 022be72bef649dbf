"""Variables with a shape, and those without bounds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.variables import Binary, Choice, Integer, Normal, Real, Tree
from jaxmoea.variables.base import folded, labels_in
from tests.toys import RandomWalk


def every_kind(size):
    return {
        "real": Real(1, 9, log=True, size=size),
        "step": Real(0, 1, step=0.25, size=size),
        "whole": Integer(-3, 3, size=size),
        "flag": Binary(size=size),
        "number": Choice([8, 2, 32], size=size),
        "label": Choice(["steel", None, "=1+1"], size=size),
        "free": Normal(size=size),
    }


@pytest.mark.parametrize("host", [False, True], ids=["jax", "host"])
@pytest.mark.parametrize("size", [(2, 3), (11, 10)])
def test_every_kind_takes_a_shape_and_reads_back_from_every_table(size, host, tmp_path):
    def fn(x):
        assert {own.shape for own in x.values()} == {size}
        return x["free"][1, 0], x["whole"][0, 2] - x["free"][1, 0]

    problem = jm.Problem(fn, variables=every_kind(size), host=host)
    result = jm.minimize(problem, RandomWalk(), 0)
    np.testing.assert_array_equal(
        result.f[:, 0], result.x[:, problem.variable_names.index("free[1][0]")]
    )
    point = result.solution(0)
    assert [own.dtype.kind for own in point.values()] == [*"ffibi", "O" if host else "i", "f"]
    result.to_csv(tmp_path / "front.csv")
    solutions = list(map(result.solution, range(len(result.x))))
    for table in (tmp_path / "front.csv", result.to_pandas(), solutions):
        again = jm.minimize(problem, RandomWalk(), 0, initial=table, seed=1)
        np.testing.assert_allclose(again.population.x[: len(result.x)], result.x, 1e-6)
    with pytest.raises(ValueError, match=rf"'whole' is wrong. It has the shape \({size[1]}, "):
        jm.minimize(problem, RandomWalk(), 0, initial=point | {"whole": point["whole"].T})


def test_only_new_forms_of_more_than_a_hundred_numbers_are_wide():
    wide = Normal(size=101), Tree(np.ones(101)), Binary(size=(1, 101))
    narrow = Normal(size=100), Tree(np.ones(100)), Binary(size=(10, 10)), Real(0, 1, size=5000)
    assert [own.is_wide for own in (*wide, *narrow)] == [True] * 3 + [False] * 4


def test_a_normal_starts_from_its_distribution():
    space = {"w": Normal([5, -1], [0.1, 20])}
    problem = jm.Problem(lambda x: x["w"], variables=space)
    z = (jm.minimize(problem, RandomWalk(pop_size=4000), 0).population.x - [5, -1]) / [0.1, 20]
    # Five standard errors. A uniform draw would have no point beyond two sigma.
    np.testing.assert_allclose([z.mean(0), z.std(0) - 1], 0, atol=5 / np.sqrt(4000))
    np.testing.assert_allclose((abs(z) > 2).mean(0), 0.0455, atol=0.0165)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Normal(0, 0), "sigma"),
        (lambda: Normal(np.inf), "mean"),
        (lambda: Normal([0, 1], size=3), "shapes"),
        (lambda: Normal([0, 1], [1, 1, 1]), "shapes"),
        (lambda: Binary(size=(2, 0)), "size"),
        (lambda: Real(0, 1, size=(2000, 2000)), "size in all"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


shapes = st.lists(st.integers(1, 3), max_size=3).map(tuple)


@given(st.lists(st.tuples(st.sampled_from(["w", "w[0]", "w[1]", "w[2].b", "[0]"]), shapes)))
def test_folded_labels_unfold_to_the_same(arrays):
    labels = [label for own in arrays for label in labels_in(*own)]
    assert [label for own in folded(labels) for label in labels_in(*own)] == labels
