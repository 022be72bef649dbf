import itertools
import time

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import algorithms, archives, indicators, pareto, problems
from jaxmoea.driver import device_loop
from tests.archives import twins
from tests.compilations import counting_compilations
from tests.toys import RandomWalk, Tilted


def on_host(log, **options):
    """Tilted as a plain function, which notes each point's objectives."""

    def fn(x):
        log.append((x[0], 1 - x[0] + x[1]))
        if len(log) == options.get("interrupt_at"):
            log.pop()
            raise KeyboardInterrupt
        return log[-1]

    return jm.Problem(fn, [0, 0], [1, 1], n_obj=2, host=True)


def test_the_result_is_the_distinct_front_of_the_population():
    result = jm.minimize(Tilted(), RandomWalk(), 20, seed=1)
    f = result.population.f
    np.testing.assert_array_equal(result.f, np.unique(f[pareto.non_dominated(f)], axis=0))
    np.testing.assert_allclose(result.f, Tilted().evaluate(result.x).f, atol=1e-6)
    assert (result.generations, result.evaluations, result.failures) == (20, 168, 0)
    assert result.feasible and result.stopped_by == "generations"


def test_history_shows_what_shorter_runs_would_return():
    history = jm.minimize(Tilted(), RandomWalk(), 7, every=3).history
    assert [past.generations for past in history] == [0, 3, 6, 7]
    for past in history:
        np.testing.assert_array_equal(
            past.x, jm.minimize(Tilted(), RandomWalk(), past.generations).x
        )


def test_a_host_problem_takes_the_same_steps_in_float64():
    hosted = jm.minimize(on_host([]), RandomWalk(), 6)
    compiled = jm.minimize(Tilted(), RandomWalk(), 6, dtype="float64")
    assert hosted.x.dtype == np.float64
    np.testing.assert_allclose(hosted.x, compiled.x, atol=1e-14)


def test_an_evaluation_budget_is_never_exceeded():
    log = []
    result = jm.minimize(on_host(log), RandomWalk(), max_evaluations=39)
    assert len(log) == result.evaluations == 32 and result.stopped_by == "max_evaluations"


def test_wall_time_ends_a_run(monkeypatch):
    log = []
    monkeypatch.setattr(time, "monotonic", lambda: float(len(log)))
    result = jm.minimize(on_host(log), RandomWalk(), max_seconds=20)
    assert (result.stopped_by, result.evaluations) == ("max_seconds", 24)


def test_a_stall_ends_a_run_and_progress_does_not():
    stuck = jm.minimize(Tilted(), RandomWalk(step=0), 100, stall=5)
    assert (stuck.stopped_by, stuck.generations) == ("stall", 5)
    calls = itertools.count()
    falling = jm.Problem(lambda x: x - next(calls), [0, 0], [1, 1], host=True)
    assert jm.minimize(falling, RandomWalk(), 15, stall=5).stopped_by == "generations"


@pytest.mark.parametrize("at", [4, 29])
def test_ctrl_c_hands_back_the_best_so_far(at):
    log = []
    result = jm.minimize(
        on_host(log, interrupt_at=at), RandomWalk(), 9, archive=archives.Unbounded()
    )
    f = np.array(log)
    assert (result.stopped_by, result.evaluations) == ("interrupt", at - 1)
    np.testing.assert_array_equal(result.f, f[twins.best_rows(f, np.zeros(len(f)))])


def test_the_device_hands_the_archive_what_a_host_problem_sees():
    log, options = [], {"generations": 40, "dtype": "float64"}
    jm.minimize(on_host(log), RandomWalk(), **options)
    f = np.array(log)
    result = jm.minimize(Tilted(), RandomWalk(), archive=archives.Unbounded(), **options)
    # Points on the front can tie to within rounding, so the two are compared as sets.
    assert abs(indicators.epsilon(result.f, f[pareto.non_dominated(f)])) < 1e-12
    assert len(result.f) > RandomWalk().pop_size


@pytest.mark.parametrize(
    "archive", [archives.Bounded(size=4), archives.Similarity(size=30)], ids=str
)
def test_the_length_of_a_chunk_never_changes_an_archive(archive, monkeypatch):
    whole = jm.minimize(Tilted(), RandomWalk(), 70, archive=archive)
    cut = jm.minimize(Tilted(), RandomWalk(), 70, archive=archive, every=3)
    monkeypatch.setattr(device_loop, "chunk_generations", lambda *_: 2)
    small = jm.minimize(Tilted(), RandomWalk(), 70, archive=archive)
    assert len(whole.x) > 3
    np.testing.assert_array_equal(whole.x, cut.x)
    np.testing.assert_array_equal(whole.x, small.x)


def test_the_bar_shows_the_rate(capsys):
    jm.minimize(Tilted(), RandomWalk(), 5)
    assert not capsys.readouterr().err
    jm.minimize(Tilted(), RandomWalk(), 5, progress=True)
    assert "5/5" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"generations": None}, "Say when to stop"),
        ({"generations": -1}, "generations=-1"),
        ({"seed": 1.5}, "seed=1.5 must be a whole number"),
        ({"dtype": "float16"}, "dtype='float16' is not known"),
        ({"archive": True}, "archive=True is no archive"),
        ({"max_evaluations": 3}, "does not cover the first population of 8"),
        ({"initial": np.zeros((9, 2))}, "initial has 9 points"),
        ({"initial": np.zeros((2, 3))}, r"must be \(points, 2\)"),
        ({"problem": problems.ZDT1}, "is no problem"),
        ({"algorithm": algorithms.RVEA(), "generations": None, "stall": 5}, "Give horizon="),
        ({"problem": jm.Problem(lambda x: x, [1e9, 0], [1e9 + 1, 1])}, "float32 cannot resolve"),
        ({"problem": on_host([]), "algorithm": algorithms.WeightedGradient()}, "needs gradients"),
    ],
)
def test_bad_arguments_are_refused_before_compiling(options, message):
    given = {"problem": Tilted(), "algorithm": RandomWalk(), "generations": 1} | options
    with counting_compilations() as compiled, pytest.raises((TypeError, ValueError), match=message):
        jm.minimize(**given)
    assert not compiled
