"""Points are handed out while others are out, and come back in any order."""

import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea import algorithms, variables
from tests.toys import RandomWalk

NSGA2 = algorithms.NSGA2(pop_size=8)
MOEAD = algorithms.MOEAD(pop_size=8, neighbours=4)
PAREGO = algorithms.ParEGO(initial_points=6, model_points=32)
BOX = {"lower": [0, 0], "upper": 1}


def objectives(x):
    return np.stack([x[..., 0], 1 - x[..., 0] + x[..., 1]], -1)


def rows(x):
    return pd.DataFrame(np.hstack([x, objectives(x)]), columns=["x0", "x1", "f0", "f1"])


def worked(optimizer, out, rng, calls):
    """Five workers, of which any finishes next."""
    for _ in range(calls):
        out = np.vstack([out, optimizer.ask(5 - len(out))])
        done = rng.integers(len(out))
        optimizer.tell(rows(out[done : done + 1]))
        out = np.delete(out, done, 0)
    return out


@pytest.mark.parametrize("algorithm", [NSGA2, MOEAD], ids=repr)
@settings(max_examples=8)
@given(st.randoms(use_true_random=False))
def test_any_order_of_asks_and_tells_loses_and_repeats_no_point(algorithm, rng):
    optimizer, out, told = jm.Optimizer(algorithm, n_obj=2, **BOX), [], []
    while len(told) < 50:
        out += list(optimizer.ask(rng.randint(1, 11)))
        rng.shuffle(out)
        count = rng.randint(1, len(out))
        optimizer.tell(rows(np.array(out[:count])))
        out, told = out[count:], told + out[:count]
        assert sorted(map(tuple, optimizer.pending)) == sorted(map(tuple, out))
    assert optimizer.evaluations == len(told) == len(set(map(tuple, told)))
    # The algorithm is at most a generation behind.
    assert optimizer.generations >= len(told) // 8 - 2
    calls = optimizer.result().to_pandas(calls=True)
    np.testing.assert_array_equal(calls[["x0", "x1"]], told)
    population = optimizer.result().population
    np.testing.assert_array_equal(population.f, objectives(population.x))


def test_whole_rounds_by_number_are_those_of_a_bare_ask():
    bare, counted = (jm.Optimizer(NSGA2, n_obj=2, **BOX) for _ in range(2))
    for _ in range(4):
        x = bare.ask()
        np.testing.assert_array_equal(counted.ask(8), x)
        bare.tell(objectives(x))
        counted.tell(objectives(x))


@pytest.mark.parametrize("algorithm", [NSGA2, MOEAD], ids=repr)
def test_a_point_that_never_comes_back_holds_up_nothing(algorithm):
    optimizer = jm.Optimizer(algorithm, n_obj=2, **BOX)
    lost = [optimizer.ask(1)]
    for call in range(200):
        lost += [optimizer.ask(1)] if call == 20 else []
        optimizer.tell(objectives(optimizer.ask(1)))
    assert optimizer.generations >= 22
    assert np.median(optimizer.result().population.x[:, 1]) < 0.05
    np.testing.assert_array_equal(optimizer.pending, np.vstack(lost))


@pytest.mark.parametrize("algorithm", [NSGA2, MOEAD, PAREGO], ids=repr)
@pytest.mark.parametrize("calls", [2, 19])
def test_a_checkpoint_with_points_out_goes_on_exactly(algorithm, calls, tmp_path):
    first = jm.Optimizer(algorithm, n_obj=2, **BOX)
    out = worked(first, np.zeros((0, 2)), np.random.default_rng(0), calls)
    first.save(tmp_path / "run.npz")
    second = jm.Optimizer.load(tmp_path / "run.npz")
    np.testing.assert_array_equal(second.pending, out)
    ends = [worked(own, out, np.random.default_rng(1), 14) for own in (first, second)]
    np.testing.assert_array_equal(*ends)
    pd.testing.assert_frame_equal(*(own.result().to_pandas(calls=True) for own in (first, second)))


def test_parego_spreads_the_points_that_are_out_along_the_front():
    optimizer = jm.Optimizer(PAREGO, n_obj=2, **BOX)
    optimizer.tell(objectives(optimizer.ask(6)))
    for _ in range(4):
        optimizer.tell(objectives(optimizer.ask(1)))
    x = np.vstack([optimizer.ask(1) for _ in range(5)])
    assert np.diff(np.sort(x[:, 0])).min() > 0.04
    assert x[:, 1].max() < 0.02


def test_dicts_go_by_their_variables_and_a_slip_changes_nothing():
    space = {"size": variables.Real(1, 9), "metal": variables.Choice(["steel", "brass"])}
    optimizer = jm.Optimizer(RandomWalk(), variables=space, objective_names=["mass", "cost"])
    early, late = optimizer.ask(3), optimizer.ask(2)
    optimizer.tell(early[1] | {"mass": 1, "cost": 2})
    assert optimizer.result().f.tolist() == [[1, 2]]
    for wrong, message in [
        (early[1] | {"mass": 1, "cost": 2}, "told already|not those of ask"),
        ([{"size": early[0]["size"], "mass": 1, "cost": 2}], "It lacks 'metal'"),
        ([[1, 2]] * 3, r"must be \(2, 2\)"),
        (
            [point | {"mass": 1, "cost": 2} for point in early + late],
            "5 rows, and 4 points are out",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            optimizer.tell(wrong)
    optimizer.tell([[1, 2], [2, 1]])
    assert optimizer.pending == [early[0], early[2]]
    with pytest.raises(ValueError, match="last ask are told"):
        optimizer.tell([[1, 2], [2, 1]])
    with pytest.raises(ValueError, match="n=0"):
        optimizer.ask(0)


def run(fn, algorithm, workers=4, problem=BOX, **options):
    with ThreadPoolExecutor(workers) as executor:
        problem = jm.Problem(fn, host=True, n_obj=2, **problem)
        return jm.minimize(problem, algorithm, asynchronous=True, executor=executor, **options)


@pytest.mark.parametrize("algorithm", [NSGA2, MOEAD, PAREGO], ids=repr)
def test_the_others_work_on_while_one_call_takes_long(algorithm):
    numbers, enough, seen = itertools.count(), threading.Event(), []

    def fn(x):
        seen.append(tuple(x))
        if (number := next(numbers)) in (1, 12):
            assert enough.wait(120)
        if number == 37:
            enough.set()
        return objectives(x)

    result = run(fn, algorithm, total_evaluations=41)
    assert (result.evaluations, result.failures, len(set(seen))) == (41, 0, 41)
    assert result.stopped_by == "total_evaluations"


def test_a_stop_waits_for_the_calls_under_way(tmp_path):
    begun = []

    def fn(x):
        begun.append(x)
        time.sleep(0.01 + 0.05 * x[0])
        return objectives(x)

    result = run(
        fn,
        NSGA2,
        generations=99,
        callback=lambda so_far: so_far.generations == 2,
        log=tmp_path / "a.csv",
    )
    # Beyond three generations: less than one that has finished early, and two calls a worker.
    assert 24 <= result.evaluations == len(begun) == len(pd.read_csv(tmp_path / "a.csv")) < 40


def test_a_small_space_is_used_up_without_a_repeat():
    seen, space = [], {"lower": [0, 0], "upper": [3, 2], "integer": True}
    result = run(lambda x: seen.append(tuple(x)) or objectives(x), NSGA2, 4, space, generations=9)
    assert sorted(seen) == list(itertools.product(range(4), range(3)))
    assert result.x.tolist() == [[0, 0], [1, 0], [2, 0], [3, 0]]


@pytest.mark.parametrize("algorithm", [NSGA2, MOEAD], ids=repr)
def test_noise_is_resampled_and_measured(algorithm):
    def fn(x, rng):
        return objectives(x) + 0.05 * rng.normal(size=2)

    result = run(fn, algorithm, problem=BOX | {"noisy": True}, max_evaluations=600)
    assert result.evaluations <= 600
    assert np.median(result.x[:, 1]) < 0.05
    assert abs(result.f - objectives(result.x)).max() < 0.06


def test_most_calls_meet_an_equality_that_none_hits_by_chance():
    shares = []
    for steps in (8, 0):
        optimizer = jm.Optimizer(NSGA2, n_obj=2, n_equalities=1, equality_steps=steps, **BOX)
        out, rng = list(optimizer.ask(3)), np.random.default_rng(0)
        for _ in range(120):
            out += list(optimizer.ask(1))
            x = out.pop(rng.integers(4))
            optimizer.tell({"x0": x[0], "x1": x[1], "f0": x[0], "f1": x[1], "h0": x @ x - 1})
        shares.append((abs(optimizer.result().to_pandas(calls=True)["h0"]) <= 1e-4).mean())
    assert shares[0] > 0.5 and shares[1] < 0.1


def test_a_jax_function_is_refused():
    for option in {"asynchronous": True}, {"executor": ThreadPoolExecutor(1)}:
        with pytest.raises(ValueError, match="needs a problem with host=True"):
            jm.minimize(jm.problems.ZDT1(), NSGA2, 1, **option)
