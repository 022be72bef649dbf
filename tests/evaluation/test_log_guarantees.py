"""No finished call is lost or made twice, and whatever a log holds can be read again."""

import os
import shutil
import stat
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

import jaxmoea as jm
from jaxmoea.evaluation.call_log import CallLog
from jaxmoea.runs.inputs.points import read_evaluated
from jaxmoea.variables import Choice, Real
from tests.toys import RandomWalk, watched

FIXTURES = Path(__file__).parents[1] / "fixtures"
NAMES = {"objective_names": ["a", "b"]}


def resumed(log, fn, generations=0, upper=1, **options):
    problem, calls = watched(lambda x: {"a": x[0], "b": -x[0]} | fn(x), [0, 0], upper, **NAMES)
    return jm.minimize(problem, RandomWalk(), generations, log=log, evaluated=log, **options), calls


def nothing(x):
    return {}


def test_a_run_in_another_process_is_refused_before_it_calls(tmp_path):
    second = "import sys, jaxmoea as jm; p = jm.Problem(print, [0], 1, n_obj=2, host=True)\n"
    second += "jm.minimize(p, jm.algorithms.NSGA2(), 0, log=sys.argv[1])"
    (link := tmp_path / "link.csv").symlink_to(log := tmp_path / "calls.csv")
    ended = []

    def start_another(_):
        ended.append(subprocess.run([sys.executable, "-c", second, link], capture_output=True))

    resumed(log, nothing, 1, callback=start_another)
    assert b"Another run is writing" in ended[0].stderr and not ended[0].stdout
    assert len(pd.read_csv(log)) == 16


def test_paths_are_fixed_when_they_are_given(tmp_path, monkeypatch):
    def wandering(x):
        os.chdir(tempfile.mkdtemp(dir=tmp_path))
        return {"curve": np.arange(500)}

    for expected in (8, 0):
        monkeypatch.chdir(tmp_path)
        assert len(resumed("calls.csv", wandering)[1]) == expected


def test_a_link_and_a_mode_stay(tmp_path):
    (real := tmp_path / "real.csv").touch(0o600)
    (link := tmp_path / "link.csv").symlink_to(real)
    resumed(link, lambda x: {"note": 1})
    assert link.is_symlink() and stat.S_IMODE(real.stat().st_mode) == 0o600
    assert len(pd.read_csv(real)) == 8


@pytest.mark.parametrize(
    "meddle",
    [
        Path.unlink,
        lambda log: shutil.copy(log.rename(f"{log}~"), log),
        lambda log: pd.read_csv(log).iloc[:, ::-1].to_csv(log, index=False),
    ],
)
def test_a_log_that_is_taken_from_under_the_run_is_restored(tmp_path, meddle):
    log = tmp_path / "calls.csv"
    _, calls = resumed(log, nothing, 2, callback=lambda _: meddle(log))
    np.testing.assert_allclose(pd.read_csv(log)[["x0", "x1"]], calls)


@pytest.mark.parametrize(
    "extra", [np.linspace(0, 1, 8000), "é\n" * 80_000, os.fsdecode(b"mesh-\xff.vtk")], ids=type
)
def test_any_extra_comes_back(tmp_path, extra):
    resumed(tmp_path / "calls.csv", lambda x: {"X_0": extra})
    result, calls = resumed(tmp_path / "calls.csv", nothing)
    assert not calls and (tmp_path / "calls.csv").stat().st_size < 2000
    np.testing.assert_equal(list(result.extras["X_0"]), [extra] * 8)
    result.to_csv(tmp_path / "front.csv")


def test_an_extra_keeps_its_value_and_its_one_column(tmp_path):
    buffer = np.zeros(2)

    def fn(x):
        buffer[:] = x
        return {"x0": buffer}

    resumed(tmp_path / "calls.csv", fn)
    result, _ = resumed(tmp_path / "calls.csv", fn, 1, archive=jm.archives.Unbounded())
    np.testing.assert_equal(result.extras, {"x0 (returned)": list(result.x)})


def test_a_log_is_past_the_limits_of_other_files(tmp_path, monkeypatch):
    (log := tmp_path / "calls.csv").write_text(
        f"x0,x1,a,b,text,call_status\n0,0,-9,-9,{'a' * 200_000},ok\n"
    )
    monkeypatch.setattr("jaxmoea.files.disk.MAX_TEXT_BYTES", 1000)
    assert resumed(log, nothing)[0].extras["text"] == ["a" * 200_000]


def test_rows_outside_a_narrowed_range_stay_in_the_log_and_out_of_the_run(tmp_path):
    _, before = resumed(log := tmp_path / "calls.csv", lambda x: {"twin": x[0]}, 3)
    inside = [x for x in before if max(x) <= 0.7]
    with pytest.warns(RuntimeWarning, match=f"{32 - len(inside)} of the log's 32 rows lie outside"):
        result, calls = resumed(log, nothing, upper=0.7)
    assert not calls and len(pd.read_csv(log)) == 32
    assert set(map(tuple, result.x)) == set(inside)
    np.testing.assert_array_equal(result.extras["twin"], result.x[:, 0])


def test_so_do_rows_with_a_choice_that_is_gone(tmp_path):
    def run(*metals):
        space = {"t": Real(0, 1), "metal": Choice(metals)}
        problem = watched(lambda x: (x["t"], -x["t"]), variables=space)[0]
        return jm.minimize(problem, RandomWalk(), 0, log=log, evaluated=log).to_pandas()

    log = tmp_path / "calls.csv"
    assert "tin" in set(run("iron", "tin", "zinc").metal)
    before = log.read_bytes()
    with pytest.warns(RuntimeWarning, match="'metal' has a label that is gone"):
        assert "tin" not in set(run("iron", "zinc").metal)
    assert log.read_bytes().startswith(before)


def test_headers_in_capitals_are_read(tmp_path):
    problem = jm.Problem(lambda x, k: k * x, [0, 0], 1, n_obj=2, host=True, params={"k": 2})
    jm.minimize(problem, RandomWalk(), 0, log=(log := tmp_path / "calls.csv"))
    header, rest = log.read_text().split("\n", 1)
    log.write_text(f"{header.upper()}\n{rest}")
    assert jm.minimize(problem, RandomWalk(), 0, log=log, evaluated=log).evaluations == 0


def test_the_second_form_of_the_log_opens_whole(tmp_path):
    log = shutil.copytree(FIXTURES / "log-v2", tmp_path / "copy") / "calls.csv"
    result, calls = resumed(log, nothing)
    first = {name: own[0] for name, own in result.extras.items()}
    assert not calls and first["pair"] == (1, "b") and first["text"] == "a\n" * 1500
    np.testing.assert_equal((first["short"], first["long"]), (np.ones(2), np.arange(101)))


TEXT = st.text(st.characters(), max_size=8) | st.from_regex(
    r"['=\[{]?[-0-9.,e ]{1,5}\]?", fullmatch=True
)
ARRAYS = arrays.arrays(
    st.sampled_from(["f8", "f4", "i8", "u1", "?", "c16", "U3"]),
    arrays.array_shapes(min_side=0, max_side=12, max_dims=2),
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | TEXT | st.binary() | ARRAYS,
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(TEXT, inner),
    max_leaves=4,
)


@settings(max_examples=300)
@given(st.lists(TEXT, min_size=2, max_size=4, unique=True), TEXT, st.data())
def test_whatever_a_log_holds_comes_back_as_it_was(labels, name, data):
    problem = watched(print, variables={"label": Choice(labels)})[0]
    values = [data.draw(VALUES) for _ in labels]
    x = np.arange(len(labels), dtype=float)[:, None]
    with tempfile.TemporaryDirectory() as folder:
        for row, value in enumerate(values):
            with CallLog(path := Path(folder, "calls.csv"), problem) as log:
                log.open()
                log.add(x[[row]], np.ones((1, 2)), {name: [value]})
        table = read_evaluated(path, problem)
        (column,) = table.extras.values()
        read = [own.read() if hasattr(own, "read") else own for own in column]
    np.testing.assert_equal((table.values, read), (x, values))
    kinds = [
        [(type(v), getattr(v, "dtype", 0), getattr(v, "shape", 0)) for v in own]
        for own in (read, values)
    ]
    assert kinds[0] == kinds[1]


class LoggedRuns(RuleBasedStateMachine):
    """A kill leaves what was on the disk at that moment, and perhaps the start of another row."""

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.log, self.finished = Path(self.folder.name, "calls.csv"), {}

    @rule(
        seed=st.integers(0, 2),
        extras=st.dictionaries(st.sampled_from("uvw"), st.sampled_from([1, "é,\n", "z" * 3000])),
        killed_at=st.none() | st.integers(0, 12),
        torn=st.integers(0, 30),
        rival_at=st.integers(0, 12),
    )
    def run(self, seed, extras, killed_at, torn, rival_at):
        made, left, faults = [], [], []

        def simulate(x):
            if len(made) == killed_at:
                left.append(self.log.read_bytes())
                raise KeyboardInterrupt
            if len(made) == rival_at:
                try:
                    faults.append(resumed(self.log, nothing))
                except ValueError as error:
                    faults.extend([error] * ("Another run" not in str(error)))
            made.append(tuple(x))
            return extras if len(made) > 2 else {}

        with warnings.catch_warnings(action="error"):
            try:
                resumed(self.log, simulate, 1, seed=seed)
            except KeyboardInterrupt:
                assert left
        if left:
            self.log.write_bytes(left[0] + b"0.1234567890123,0.456789012345,0.1"[:torn])
        assert not faults and len(set(made)) == len(made) and self.finished.keys().isdisjoint(made)
        self.finished |= {x: extras if n > 1 else {} for n, x in enumerate(made)}

    @invariant()
    def every_finished_call_is_there_once(self):
        if self.finished:
            table = read_evaluated(self.log, watched(print, [0, 0], 1, **NAMES)[0])
            assert list(map(tuple, table.values)) == list(self.finished)
            for name, column in table.extras.items():
                read = [own.read() if hasattr(own, "read") else own for own in column]
                assert read == [extras.get(name) for extras in self.finished.values()]
            assert set(table.extras) == set().union(*self.finished.values())

    def teardown(self):
        self.folder.cleanup()


TestLoggedRuns = LoggedRuns.TestCase
TestLoggedRuns.settings = settings(max_examples=25, stateful_step_count=6)
