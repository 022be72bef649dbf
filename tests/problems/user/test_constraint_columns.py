"""Vectors of constraints are taken, and each constraint is a column of the result."""

import numpy as np
import pytest

import jaxmoea as jm
from tests.toys import RandomWalk

NAMED, PLAIN = ["stress[0]", "stress[1]", "stress[2]", "gap"], ["g0", "g1", "g2", "g3"]
OBJECTIVES = {"objective_names": ["a", "b"]}


def parts(x):
    return {"stress": x - 0.9, "gap": 0.2 - x[..., 0]}


def expected(x):
    return np.column_stack(list(parts(x).values()))


def listed(x):
    return x[..., :2], list(parts(x).values())


def paired(x):
    return x[..., :2], parts(x)


def flat(x):
    return {"a": x[..., 0], "b": x[..., 1], **parts(x)}


@pytest.mark.parametrize("form", [{}, {"host": True}, {"host": True, "vectorized": True}], ids=str)
@pytest.mark.parametrize(
    ("fn", "options", "labels"),
    [
        (listed, {"n_constraints": 4}, PLAIN),
        (paired, {"n_constraints": 4}, NAMED),
        (paired, {"constraint_names": ["gap", "stress"]}, NAMED[3:] + NAMED[:3]),
        (flat, OBJECTIVES | {"constraint_names": {"stress": 3, "gap": 1}}, NAMED),
        (flat, OBJECTIVES | {"constraint_names": ["stress", "gap"], "n_constraints": 4}, NAMED),
    ],
)
def test_vectors_are_read_in_each_form(fn, options, labels, form):
    problem, x = jm.Problem(fn, [0] * 3, 1, **options, **form), np.linspace(0, 1, 6).reshape(2, 3)
    assert list(problem.constraint_labels) == labels
    order = [(NAMED if label in NAMED else PLAIN).index(label) for label in labels]
    np.testing.assert_allclose(problem.evaluate(x).g, expected(x)[:, order], atol=1e-6)


@pytest.mark.parametrize("host", [False, True])
def test_each_is_a_column_and_the_table_starts_another_run(host, tmp_path):
    problem = jm.Problem(paired, [0] * 3, 1, n_constraints=4, host=host)
    result = jm.minimize(problem, RandomWalk(), 5)
    np.testing.assert_allclose(result.to_pandas()[NAMED], expected(result.x), atol=1e-6)
    np.testing.assert_allclose(result.g, expected(result.x), atol=1e-6)
    result.to_csv(tmp_path / "front.csv")
    again = jm.minimize(problem, RandomWalk(), 0, evaluated=tmp_path / "front.csv")
    np.testing.assert_allclose(again.g, expected(again.x), atol=1e-6)
    if not host:
        refined = jm.refine(problem, result, steps=5)
        np.testing.assert_allclose(refined.g, expected(refined.x), atol=1e-6)


def test_the_broken_one_shows_also_after_loading(tmp_path):
    optimizer = jm.Optimizer(
        RandomWalk(), lower=[0, 0], upper=1, n_obj=2, constraint_names=["a", "b"]
    )
    x = optimizer.ask()
    optimizer.tell(x, np.column_stack([-x[:, 0], 1 + x[:, 1]]))
    optimizer.save(tmp_path / "run.npz")
    row = jm.Optimizer.load(tmp_path / "run.npz", RandomWalk()).result().to_pandas().iloc[0]
    assert (row.a, row.b, row.violation) == (-row.x0, 1 + x[:, 1].min(), 1 + row.x1)


def test_sizes_that_are_not_known_are_named_after_one_call():
    problem = jm.Problem(
        flat, [0] * 3, 1, constraint_names=["stress", "gap"], host=True, **OBJECTIVES
    )
    with pytest.raises(ValueError, match="constraint_names={'stress': 3, 'gap': 1}"):
        jm.minimize(problem, RandomWalk(), 1)
    with pytest.raises(ValueError, match="4 numbers in all. It must give 5"):
        jm.Problem(listed, [0] * 3, 1, n_constraints=5)


def test_one_nan_stands_for_all_that_a_rejected_point_lacks():
    options = {"n_obj": 2, "constraint_names": {"gap": 1, "stress": 2}, "host": True}
    problem = jm.Problem(lambda x: (np.nan, {"gap": 3, "stress": np.nan}), [0], 1, **options)
    np.testing.assert_array_equal(
        np.hstack(problem.evaluate([0])), [np.nan, np.nan, 3, np.nan, np.nan]
    )
