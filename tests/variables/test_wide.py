"""A model's thousands of weights in tables, logs, figures and stores."""

import json
import shutil

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import jaxmoea as jm
from jaxmoea import analysis, plot
from jaxmoea.variables import Choice, Normal, Real, Tree
from tests.commands import run
from tests.toys import RandomWalk

NAMES, WALK = ["cost", "loss"], RandomWalk()


def space(seed=0, **options):
    model = eqx.nn.MLP(3, 1, 48, 2, key=jax.random.key(seed), **options)
    return {"t": Real(0, 1), "policy": Tree(model), "gain": Normal(size=(20, 10))}


def outcome(x):
    output = x["policy"](np.ones(3, np.float32))[0] + x["gain"][3, 1]
    return {"cost": x["t"], "loss": 0.01 * output**2 - x["t"]}


def problem_of(fn=outcome, variables=None, host=True):
    return jm.Problem(fn, variables=variables or space(), objective_names=NAMES, host=host)


def optimizer(**options):
    return jm.Optimizer(WALK, variables=space(), objective_names=NAMES, **options)


@pytest.fixture(scope="module")
def result():
    return jm.minimize(problem_of(), WALK, 1)


@pytest.fixture
def saved(result, tmp_path):
    result.to_csv(tmp_path / "front.csv")
    return tmp_path / "front.csv"


@pytest.fixture(autouse=True)
def closing_figures():
    yield
    pyplot.close("all")


def spread(result):
    return pd.DataFrame(np.hstack([result.x, result.f]), columns=[*result.variable_names, *NAMES])


def test_it_takes_one_column(result, saved):
    table = result.to_pandas()
    assert list(table) == list(pd.read_csv(saved)) == ["t", "policy", "gain", *NAMES]
    np.testing.assert_array_equal(np.stack(table["policy"]), result.x[:, 1:2594])
    np.testing.assert_array_equal(table["gain"][1], result.solution(1)["gain"])
    file = json.loads(pd.read_csv(saved)["gain"][1])["file"]
    np.testing.assert_array_equal(np.load(f"{saved}.extras/{file}"), table["gain"][1])
    assert "<2,593 numbers>  <200 numbers>" in repr(result) and len(repr(table)) < 1500
    assert "<td>&lt;2,593 numbers&gt;</td>" in result._repr_html_()
    assert analysis.knee_point(table) == analysis.knee_point(result.f)
    with pytest.raises(ValueError, match="Select the"):
        analysis.knee_point(pd.read_csv(saved))


def test_every_form_of_table_is_read(result, saved):
    spread(result).to_csv(saved.with_name("spread.csv"), index=False)
    table = result.to_pandas()
    tables = saved, table, table.to_dict("records"), spread(result), saved.with_name("spread.csv")
    for given in (*tables, np.hstack([result.x, result.f])):
        start = result.x if isinstance(given, np.ndarray) else given
        started = jm.minimize(problem_of(), WALK, 0, initial=start, seed=1)
        np.testing.assert_array_equal(started.population.x[: len(result.x)], result.x)
        own = optimizer(seed=1)
        own.add(given)
        own.tell(np.full((len(own.ask()), 2), 9))
        np.testing.assert_array_equal(own.result().x, result.x)


@pytest.mark.parametrize("form", [list, pd.DataFrame])
def test_told_rows_are_matched_by_their_models(form):
    own = optimizer()
    rows = [x | outcome(x) for x in own.ask()]
    own.tell(form(rows[::-1]))
    np.testing.assert_array_equal(own.result().population.f[:, 1], [row["loss"] for row in rows])
    with pytest.raises(ValueError, match=r"x11', \.\.\. lacks 'cost'"):
        own.tell([{f"x{i}": 0 for i in range(2000)} for _ in own.ask()])


def test_refine_reads_a_saved_front(result, saved):
    refined = jm.refine(problem_of(host=False), saved, steps=0)
    np.testing.assert_array_equal(refined.population.x, result.x.astype(np.float32))


@pytest.mark.parametrize("host", [False, True], ids=["jax", "host"])
def test_a_log_that_a_kill_cut_short_resumes_and_repeats_no_call(host, tmp_path):
    log, problem = tmp_path / "calls.csv", problem_of(host=host)
    jm.minimize(problem, WALK, 0, log=log)
    lines = log.read_bytes().splitlines(keepends=True)
    log.write_bytes(b"".join(lines[:6]) + lines[6][:40])
    assert jm.minimize(problem, WALK, 0, log=log, evaluated=log).evaluations == 3
    table = pd.read_csv(log)
    assert [name for name in table if not name.startswith("call_")] == [
        "t",
        "policy",
        "gain",
        *NAMES,
    ]
    assert len(table) == table["policy"].nunique() == 8 and log.stat().st_size < 2000


def test_a_log_with_a_column_for_each_entry_goes_on_in_that_form(result, tmp_path):
    spread(result).to_csv(log := tmp_path / "calls.csv", index=False)
    calls = jm.minimize(problem_of(), WALK, 0, log=log, evaluated=log, seed=1).evaluations
    table = pd.read_csv(log)
    assert table.shape == (len(result.x) + calls, 2794 + 3) and table.notna().all(axis=None)


def test_a_log_keeps_choices_by_label_and_leaves_out_those_that_are_gone(tmp_path):
    def resumed(values):
        def fn(x):
            return (x["m"] == "a").sum(), (x["m"] != "a").sum()

        problem = problem_of(fn, {"m": Choice(values, size=(11, 10))})
        return jm.minimize(problem, WALK, 0, **dict.fromkeys(["log", "evaluated"], tmp_path / "l"))

    first, again = resumed(["a", "b"]), resumed(["b", "a"])
    assert again.evaluations == 0 and (again.x == 1 - first.x).all()
    with pytest.warns(match="8 of the log's 8 rows .* a label that is gone"):
        resumed(["a", "c"])


def test_saving_again_removes_only_the_files_of_the_former_table(result, saved):
    (folder := saved.with_name("front.csv.extras")).joinpath(f"{'0' * 32}.npy").touch()
    jm.minimize(problem_of(), WALK, 0, seed=1).to_csv(saved)
    cells = pd.read_csv(saved)[["policy", "gain"]].to_numpy().ravel()
    named = {json.loads(cell)["file"] for cell in cells}
    assert {path.name for path in folder.iterdir()} == named | {f"{'0' * 32}.npy"}


def moved_out(saved, file):
    return file.rename(saved.with_name(file.name))


def led_outside(saved, file):
    saved.write_text(saved.read_text().replace(file.name, f"../{moved_out(saved, file).name}"))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda saved, file: shutil.rmtree(file.parent), r"npy is missing. Copy"),
        (lambda saved, file: file.write_bytes(file.read_bytes()[:999]), "cannot be read"),
        (lambda saved, file: np.save(file, np.ones(7)), r"shape \(7,\), and must have \(2593,\)"),
        (lambda saved, file: np.save(file, np.ones(2593, object)), "cannot be read.*pickle"),
        (lambda saved, file: file.symlink_to(moved_out(saved, file)), "is a link"),
        (led_outside, "names no file in the folder"),
    ],
)
def test_a_file_that_cannot_be_used_is_named(saved, spoil, message):
    name = json.loads(pd.read_csv(saved)["policy"][0])["file"]
    spoil(saved, saved.with_name("front.csv.extras") / name)
    with pytest.raises(ValueError, match=f"line 2: the variable 'policy' is wrong.*{message}"):
        optimizer(evaluated=saved)


def test_a_table_that_lacks_something_gets_a_short_message(result, saved):
    for table, message in [
        (result.to_pandas().drop(columns="policy"), "has no column for policy.$"),
        (spread(result).drop(columns="gain[3][1]"), r"has no column for gain\[3\]\[1\].$"),
        (result.to_pandas().assign(gain=None), "'gain' is wrong. Its cell is empty"),
        (pd.read_csv(saved), "Give the path of that CSV file"),
    ]:
        with pytest.raises(ValueError, match=message):
            optimizer(initial=table)


def test_the_figure_has_a_row_for_each_array_or_for_the_entries_that_vary_most(result):
    _, policy, gain = plot.solutions(result)
    assert policy.get_yticklabels()[2].get_text() == "layers[1].weight"
    start, found = space()["policy"].model.layers[1], result.solution(0)["policy"].layers[1]
    change = np.sqrt(np.mean((found.weight - np.asarray(start.weight)) ** 2))
    assert policy.collections[0].get_array()[2] == pytest.approx(change)
    most = spread(result).filter(like="gain").std().nlargest(12).index
    assert {f"gain{label.get_text()}" for label in gain.get_yticklabels()} == set(most)


def test_the_figure_names_the_entries_of_a_shape():
    problem = problem_of(lambda x: x["w"][0, :2], {"w": Real(0, 1, size=(2, 3))})
    result = jm.minimize(problem, WALK, 0)
    (ax,) = plot.solutions(result)
    assert ax.get_yticklabels()[3].get_text() == "[1][0]" and ax.get_ylim() == (-0.5, 5.5)
    assert ax.collections[0].get_array()[3] == result.solution(0)["w"][1, 0]


def test_a_store_stays_small_and_knows_its_model(tmp_path):
    def swept(variables=None, seeds=2, out=tmp_path / "store"):
        options = {"keep": ["front", "solutions"], "ref_point": [2, 2], "seeds": seeds, "out": out}
        return jm.sweep(problem_of(variables=variables, host=False), WALK, generations=1, **options)

    in_memory = swept(out=None).solutions
    swept(seeds=1)
    swept()
    stored = jm.load(tmp_path / "store").solutions
    assert stored["variable"].values.tolist() == list(problem_of().variable_names)
    np.testing.assert_allclose(stored, in_memory, atol=1e-6)
    assert (tmp_path / "store" / "zarr.json").stat().st_size < 20_000
    run("export", tmp_path / "store", tmp_path / "points.csv", "--points")
    assert pd.read_csv(tmp_path / "points.csv")["gain[3][1]"][0] == pytest.approx(
        float(stored.sel(variable="gain[3][1]")[0, 0])
    )
    run("report", tmp_path / "store")
    assert "layers[0]" not in (tmp_path / "store" / "report.html").read_text()
    with pytest.raises(ValueError, match=r"problem.variables.policy.model is .* there"):
        swept(space(seed=1))
    with pytest.raises(ValueError, match="has changed"):
        swept(space(activation=jax.nn.tanh))
