import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea import algorithms, problems
from jaxmoea.core.problem import Kind
from jaxmoea.files import specs
from jaxmoea.variables import Binary, Choice, Integer, Real
from jaxmoea.variables.space import Space
from tests.commands import run
from tests.toys import RandomWalk

METALS = ["steel", "=1+1", None]
MIXED = {
    "rate": Real(1e-8, 1, log=True),
    "sheet": Real(0.1, 0.75, step=0.1),
    "teeth": Integer(12, 60),
    "metal": Choice(METALS),
    "width": Choice([8, 2, 32]),
    "use": Binary(size=3),
}


def on_host(x):
    cost = x["teeth"] * x["sheet"] + x["use"].sum() + METALS.index(x["metal"])
    return {"cost": cost, "loss": abs(np.log10(x["rate"]) + 5) + 99 / cost / x["width"], "by": "me"}


def in_jax(x):
    cost = x["teeth"] * x["sheet"] + x["use"].sum() + jnp.arange(3)[x["metal"]]
    return {
        "cost": cost,
        "loss": abs(jnp.log10(x["rate"]) + 5) + 99 / cost / x["width"],
        "by": cost,
    }


def mixed(fn=on_host, **options):
    names = ["cost", "loss"]
    return jm.Problem(fn, variables=MIXED, objective_names=names, host=fn is not in_jax, **options)


def points_of(table):
    rows = table.to_dict("records")
    return [row | {"use": np.array([row[f"use[{i}]"] for i in range(3)])} for row in rows]


def test_a_host_function_gets_its_own_values_and_each_is_sampled_evenly():
    seen = []
    jm.minimize(mixed(lambda x: seen.append(x) or on_host(x)), RandomWalk(pop_size=1400), 0)
    assert [type(value) for value in seen[0].values()][:3] == [float, float, int]
    assert seen[0]["use"].dtype == bool and type(seen[0]["width"]) is int
    for name, values in {
        "sheet": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7],
        "metal": METALS,
        "width": [8, 2, 32],
    }.items():
        shares = [np.mean([x[name] == value for x in seen]) for value in values]
        assert sum(shares) == pytest.approx(1) and np.ptp(shares) < 0.07
    assert np.mean([x["rate"] < 1e-4 for x in seen]) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("fn", [on_host, in_jax])
def test_a_result_has_the_users_values_and_starts_another_run(fn, tmp_path):
    problem, tolerance = mixed(fn), 1e-12 if fn is on_host else 1e-5
    result = jm.minimize(problem, RandomWalk(), 10)
    table = result.to_pandas()
    assert set(table.metal) <= set(METALS) and table.teeth.dtype == int and len(table) > 1
    expected = pd.DataFrame(map(on_host, points_of(table)))
    np.testing.assert_allclose(result.f, expected[["cost", "loss"]], tolerance)
    np.testing.assert_allclose(problem.evaluate(result.x).f, result.f, tolerance)
    assert table.by.tolist() == (
        ["me"] * len(table) if fn is on_host else pytest.approx(table.cost)
    )
    assert (problem.lower <= result.x).all() and (result.x <= problem.upper * (1 + 1e-7)).all()
    result.to_csv(tmp_path / "front.csv")
    for initial in (result.x, table, tmp_path / "front.csv", points_of(table)):
        again = jm.minimize(problem, RandomWalk(), 0, initial=initial).population.x
        np.testing.assert_allclose(again[: len(table)], result.x, tolerance)


def test_evolve_under_vmap_gives_values():
    evolved = jax.vmap(lambda key: jm.evolve(mixed(in_jax), RandomWalk(), key, 3))
    x, f, _ = evolved(jax.random.split(jax.random.key(0), 2))
    assert set(np.unique(x[..., 4])) <= {2, 8, 32} and (x[..., 0] > 0).all()
    np.testing.assert_allclose(mixed(in_jax).evaluate(x).f, f, 1e-5)


def test_a_vectorized_function_gets_arrays():
    def many(x):
        assert x["use"].shape == (len(x["rate"]), 3)
        return pd.DataFrame(
            [on_host({k: v[i] for k, v in x.items()}) for i in range(len(x["rate"]))]
        ).to_dict("list")

    ours, theirs = (
        jm.minimize(p, RandomWalk(), 3) for p in (mixed(many, vectorized=True), mixed())
    )
    pd.testing.assert_frame_equal(ours.to_pandas(), theirs.to_pandas())


@given(st.lists(st.floats(0, 1), min_size=8, max_size=8))
def test_a_value_survives_encoding(shares):
    space = Space(MIXED)
    lower, upper = space.code_bounds
    codes = lower + np.array(shares) * (upper - lower)
    values = space.decoded(np.where(space.kinds != Kind.REAL, codes.round(), codes))
    np.testing.assert_array_equal(space.decoded(space.encoded(values)), values)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Real(0, 1, log=True), "lower=0.0 has no logarithm"),
        (lambda: Real(2, 1), "Swap them"),
        (lambda: Real(0, np.inf), "upper"),
        (lambda: Real(0, 1, step=0), "step"),
        (lambda: Integer(0.2, 0.8), "no whole number"),
        (lambda: Choice("steel"), "must be a list"),
        (lambda: Choice([]), "number of values"),
        (lambda: Choice([1, "1"]), "stands for two"),
        (lambda: Binary(size=10**9), "size"),
        (lambda: jm.Problem(in_jax, variables={"a": (0, 1)}), r"Real\(0, 1\)"),
        (lambda: jm.Problem(in_jax, [0], [1], variables=MIXED), "Leave lower out"),
        (lambda: jm.Problem(in_jax), "lower and upper, or else variables"),
        (lambda: problems.Rotated(mixed()), "cannot take a problem with variables"),
        (
            lambda: jm.minimize(mixed(), RandomWalk(), 0, initial=[[1, 0.15, 12, 0, 8, 0, 0, 0]]),
            "'sheet' is 0.15",
        ),
        (
            lambda: jm.minimize(mixed(), RandomWalk(), 0, initial=[[1, 0.1, 12, 0, 9, 0, 0, 0]]),
            "'width' is 9",
        ),
    ],
)
def test_a_bad_variable_is_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


def test_a_problem_is_copied_and_described():
    problem = mixed()
    assert dataclasses.replace(problem, timeout=5).variables == MIXED
    assert specs.build(specs.describe(problem), lambda _: on_host) == problem


STUDY = """
generations = 3
seeds = 2
keep = ["front", "solutions"]
algorithm = { type = "tests.toys:RandomWalk" }

[problem]
type = "tests.variables.test_kinds:by_label"
n_obj = 2
host = true

[problem.variables]
rate = { type = "Real", lower = 1e-8, upper = 1, log = true }
metal = { type = "Choice", values = ["steel", "=1+1"] }
on = "Binary"
"""


def by_label(x):
    return len(x["metal"]) + x["rate"], x["on"] - len(x["metal"])


def test_a_study_file_takes_variables_and_its_export_names_the_choices(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    run("sweep", tmp_path / "study.toml", "--out", tmp_path / "store")
    run("export", tmp_path / "store", tmp_path / "points.csv", "--points")
    table = pd.read_csv(tmp_path / "points.csv")
    assert set(table.metal) == {"steel", "'=1+1"}
    np.testing.assert_allclose(table.f0, 4 + (table.metal == "steel") + table.rate, 1e-12)


def test_an_optimizer_asks_in_dicts_and_goes_on_from_a_checkpoint(tmp_path):
    def optimizer(**options):
        names = ["cost", "loss"]
        return jm.Optimizer(
            algorithms.GDE3(pop_size=6), variables=MIXED, objective_names=names, **options
        )

    opt = optimizer()
    for _ in range(5):
        asked = opt.ask()
        opt.save(tmp_path / "run.npz")
        opt = jm.Optimizer.load(tmp_path / "run.npz")
        opt.tell(list(map(on_host, asked)))
    expected = jm.minimize(mixed(), algorithms.GDE3(pop_size=6), 4)
    pd.testing.assert_frame_equal(opt.result().to_pandas(), expected.to_pandas().drop(columns="by"))


def test_choices_among_objects_are_passed_again_to_load(tmp_path):
    variables = {"kind": Choice([min, max, [1, 2]]), "x": Real(0, 1)}
    opt = jm.Optimizer(RandomWalk(), variables=variables, n_obj=2)
    asked = opt.ask()
    opt.save(tmp_path / "run.npz")
    with pytest.raises(ValueError, match="only the names of the choices for 'kind'"):
        jm.Optimizer.load(tmp_path / "run.npz", RandomWalk())
    assert jm.Optimizer.load(tmp_path / "run.npz", RandomWalk(), variables).ask() == asked


def test_each_variable_is_drawn_on_its_own_scale():
    from matplotlib import pyplot

    axes = jm.plot.solutions(jm.minimize(mixed(), RandomWalk(), 3), along="loss")
    assert [ax.get_title() for ax in axes] == list(MIXED) and axes[0].get_yscale() == "log"
    assert [label.get_text() for label in axes[3].get_yticklabels()] == ["steel", "=1+1", "None"]
    pyplot.close("all")
