"""Inputs that break other libraries. tests/algorithms/test_contract.py takes each algorithm there.

P is f = (x0, 1 - x0 + x1) on the unit square.
"""

import math
import subprocess
import sys
import tracemalloc
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxmoea as jm
from jaxmoea import algorithms, indicators, pareto, plot, problems
from tests.compilations import counting_compilations
from tests.toys import RandomWalk, Tilted

NSGA2 = algorithms.NSGA2(pop_size=20)


def p(x):
    return x[0], 1 - x[0] + x[1]


def troubled(x, cliff, floor):
    """P, which is NaN past `cliff`, with the violation `floor` + x0."""
    return (x[0], jnp.where(x[0] > cliff, jnp.nan, p(x)[1])), [floor + x[0]]


def problem(cliff=2.0, floor=-2.0):
    return jm.Problem(
        troubled, [0, 0], [1, 1], n_constraints=1, params={"cliff": cliff, "floor": floor}
    )


def test_nan_ranks_last():
    assert pareto.rank([[1, 2], [2, 1], [np.nan, 0], [3, 3]]).tolist() == [0, 0, 2, 1]


def test_a_nan_objective_is_counted_and_never_returned():
    result = jm.minimize(problem(cliff=0.8), NSGA2, 30)
    assert 0.7 < result.x[:, 0].max() <= 0.8
    assert 0 < result.failures < result.evaluations == 620


def test_a_host_function_that_raises_is_counted_and_shown_once():
    raised = []

    def fragile(x):
        if x[0] > 0.8:
            raised.append(x)
            raise OverflowError("the mesh broke")
        return p(x)

    with pytest.warns(RuntimeWarning, match="OverflowError: the mesh broke") as shown:
        result = jm.minimize(jm.Problem(fragile, [0, 0], [1, 1], host=True), NSGA2, 10)
    assert len(shown) == 1
    assert result.failures == len(raised) > 1
    assert result.x[:, 0].max() <= 0.8


def test_when_every_evaluation_fails_the_error_gives_the_cause():
    with pytest.raises(RuntimeError, match="Every evaluation failed, all 120.*NaN"):
        jm.minimize(problem(cliff=-1), NSGA2, 5)
    broken = jm.Problem(lambda x: 1 / 0, [0, 0], [1, 1], n_obj=2, host=True)
    with pytest.raises(RuntimeError, match="(?s)Every evaluation failed.*ZeroDivisionError"):
        jm.minimize(broken, NSGA2, 2)


def test_a_run_that_always_fails_is_marked_and_harms_no_other():
    def swept(cliffs):
        options = {"generations": 5, "ref_point": (2, 2), "seeds": 2}
        return jm.sweep(problem(), RandomWalk(), grid={"cliff": cliffs}, **options)

    mixed, healthy = swept([-1, 2]), swept([3, 2])
    failed = mixed.sel(cliff=-1)
    assert failed.done.all() and not failed.feasible.any() and failed.hv.isnull().all()
    assert (failed.failures == failed.evaluations).all()
    assert mixed.sel(cliff=2).equals(healthy.sel(cliff=2)) and healthy.hv.notnull().all()


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [2, 0, 3, 1], [3, 2, 1, 0]])
def test_a_constant_objective_adds_no_crowding(order):
    f = np.array([[0, 4, 7], [1, 2, 7], [3, 1, 7], [4, 0, 7]])
    expected = np.array([np.inf, 1.5, 1.25, np.inf])
    np.testing.assert_allclose(pareto.crowding(f[order]), expected[order])


def test_identical_starting_points_keep_the_size():
    result = jm.minimize(problem(), NSGA2, 10, initial=[[0.5, 0.5]] * 20)
    assert result.population.x.shape == (20, 2)
    assert np.isfinite(result.population.x).all() and np.isfinite(result.population.f).all()


def test_a_variable_with_equal_bounds_never_moves():
    seen = []

    def watched(x):
        seen.append(x[1])
        return x[0] + x[2], 1 / x[0] + x[2]

    jm.minimize(jm.Problem(watched, (1, 1, 1), (3, 1, 5), n_obj=2, host=True), RandomWalk(), 10)
    assert seen == [1] * 88


@pytest.mark.parametrize("bound", [None, math.nan, math.inf, -math.inf, 2])
def test_a_bad_bound_names_its_variable(bound):
    with pytest.raises(ValueError, match="The variable 'width' has lower="):
        jm.Problem(p, [0, bound], [1, 1], variable_names=["length", "width"])


def test_a_starting_point_outside_the_box_names_its_variable():
    with pytest.raises(ValueError, match=r"initial\[1\]: the variable 'x1' is 1.5, outside"):
        jm.minimize(problem(), NSGA2, 1, initial=[[0, 0], [0, 1.5]])


def test_float64_is_not_cast_down():
    assert pareto.rank(np.array([[16777216, 1], [16777217, 1]], np.float64)).tolist() == [0, 1]


def test_a_first_population_that_ties_in_float32_suggests_float64():
    with pytest.warns(RuntimeWarning, match='dtype="float64"'):
        jm.minimize(problems.Fonseca(n_var=30), RandomWalk(), 0)
    assert np.ptp(jm.minimize(Tilted(), RandomWalk(), 0).population.f) > 0


def test_hypervolume_beyond_the_reference_point_and_below_zero():
    assert indicators.hypervolume([[0.5, 0.5], [3, 3]], (1, 1)) == 0.25
    assert indicators.hypervolume([[-1, -2, -3], [-3, -2, -1]], (0, 0, 0)) == 10


def test_fifty_thousand_points_rank_without_a_square_array():
    steps = np.arange(250)
    f = np.array([np.column_stack([steps, -steps]) + level for level in range(200)], float)
    order = np.random.default_rng(0).permutation(50_000)
    pareto.rank(f[0])
    tracemalloc.start()
    ranks = pareto.rank(f.reshape(-1, 2)[order])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert isinstance(ranks, np.ndarray) and peak < 50_000**2 / 100
    np.testing.assert_array_equal(ranks, order // 250)


def test_with_nothing_feasible_the_least_violating_come_back():
    result = jm.minimize(problem(floor=1), NSGA2, 30)
    assert not result.feasible and "nothing feasible" in repr(result)
    assert result.violation == pytest.approx(1, abs=1e-3) and result.x[:, 0].max() < 1e-3


def test_a_maximised_objective_keeps_the_users_sign_everywhere():
    flipped = jm.Problem(lambda x: (x[0], -p(x)[1]), [0, 0], [1, 1], maximize=[False, True])
    ours, mirror = (jm.minimize(one, RandomWalk(), 9) for one in (flipped, Tilted()))
    np.testing.assert_allclose(ours.f, mirror.f * [1, -1], atol=1e-6)

    options = {"generations": 9, "keep": ["front"]}
    data = jm.sweep(flipped, RandomWalk(), ref_point=(2, -2), **options).isel(seed=0)
    np.testing.assert_array_equal(data.front.dropna("point"), ours.f)
    assert data.hv == pytest.approx(indicators.hypervolume(mirror.f, (2, 2)), rel=1e-5)
    assert data.hv.attrs["ref_point"] == [2, -2]

    ax = plot.front(ours, ax=Figure())
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), ours.f)
    assert ax.get_ylabel() == "f1 (max)"


def test_one_starting_point_is_evaluated_and_competes():
    result = jm.minimize(problem(), NSGA2, 0, initial=[0.25, 0])
    assert result.evaluations == 20 and [0.25, 0.75] in result.f.tolist()


def test_the_smallest_differential_evolution():
    start = np.array([[1.0] * 3, [10] * 3, [100] * 3, [1000] * 3])
    pair = jm.Problem(lambda x: 0 * x[:2], [-2e3] * 3, 2e3), algorithms.GDE3(pop_size=4, F=1, Cr=0)
    state = jm.functional.init(*pair, jax.random.key(0), initial=start)
    for _ in range(20):
        trials, state = jm.functional.ask(*pair, state)
        state = jm.functional.tell(*pair, state, trials, np.ones((4, 2)))
        assert ((trials != start).sum(1) == 1).all()
        for target, value in zip(start[:, 0], trials[trials != start], strict=True):
            others = [other for other in start[:, 0] if other != target]
            assert value in [sum(others) - 2 * subtracted for subtracted in others]
    with pytest.raises(ValueError, match="pop_size=3 is out of range: it must be at least 4"):
        algorithms.DEMO(pop_size=3)


def swept(grid):
    return jm.sweep(problems.ZDT1(), algorithms.DEMO(), grid=grid, generations=1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: algorithms.NSGA2(popsize=7), "no option 'popsize'. Did you mean 'pop_size'"),
        (lambda: swept({"cr": [0.1]}), "grid key 'cr'. Did you mean 'Cr'"),
        (lambda: algorithms.DEMO(Cr=1.5), "Cr=1.5 .* at least 0 and at most 1"),
        (lambda: swept({"Cr": [0.5, 1.5, 1]}), "Cr=1.5 .* at least 0 and at most 1"),
        (lambda: swept({"F": []}), r"grid\['F'\] is empty"),
    ],
)
def test_mistakes_are_named_before_compiling(make, message):
    with counting_compilations() as compiled, pytest.raises((TypeError, ValueError), match=message):
        make()
    assert not compiled


@pytest.mark.parametrize(
    "fn",
    [
        lambda x: (np.sin(x[0]), x[1]),
        lambda x: (math.sin(x[0]), x[1]),
        lambda x: np.array([x[0], x[1]]),
        lambda x: (x[0] if x[0] > x[1] else 0, x[1]),
        lambda x: (float(x[0]), max(x)),
    ],
)
def test_plain_python_without_host_names_the_option(fn):
    with pytest.raises(TypeError, match="host=True") as error:
        jm.Problem(fn, [0, 0], [1, 1])
    assert "racer" not in str(error.value)


def test_new_traced_values_and_rebuilt_components_compile_nothing():
    def run(F, Cr, angle, seed):
        rotated = problems.Rotated(Tilted(), angle=angle)
        return jm.minimize(rotated, algorithms.DEMO(pop_size=5, F=F, Cr=Cr), 2, seed=seed).x

    first = run(0.5, 0.1, 0, 0)
    with counting_compilations() as compiled:
        assert not np.array_equal(run(0.7, 1, 30.5, 2**40), first)
        np.testing.assert_array_equal(run(0.5, 0.1, 0, 0), first)
    assert not compiled


def stepped(optimizer, times):
    for _ in range(times):
        optimizer.tell(np.column_stack(p(optimizer.ask().T)))
    return optimizer


def test_a_checkpoint_goes_on_in_a_new_process_with_the_same_bits(tmp_path):
    path = tmp_path / "run.npz"
    optimizer = stepped(jm.Optimizer(NSGA2, lower=[0, 0], upper=[1, 1], n_obj=2, seed=4), 1 + 5)
    optimizer.save(path)
    script = (
        "import sys, jaxmoea as jm\n"
        "optimizer = jm.Optimizer.load(sys.argv[1])\n"
        "for _ in range(5):\n"
        "    a, b = optimizer.ask().T\n"
        "    optimizer.tell(list(zip(a, 1 - a + b)))\n"
        "optimizer.save(sys.argv[1])"
    )
    subprocess.run([sys.executable, "-c", script, path], check=True, cwd=Path(__file__).parents[1])
    resumed, straight = jm.Optimizer.load(path).result(), stepped(optimizer, 5).result()
    assert resumed.generations == 10
    jax.tree.map(np.testing.assert_array_equal, resumed.population, straight.population)


@pytest.mark.parametrize("archive", [False, jm.archives.Bounded(size=5)], ids=str)
def test_memory_does_not_grow_with_the_generations(archive):
    def peak(generations):
        tracemalloc.start()
        jm.minimize(Tilted(), RandomWalk(pop_size=200), generations, archive=archive)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    peak(1)
    # An archive takes its offspring 32 generations at a time. Keeping all would take 4 MB.
    assert peak(1000) < peak(100 if archive else 10) + 200_000
    program = jax.jit(jm.evolve, static_argnums=3)
    short, long = (
        program.lower(Tilted(), RandomWalk(), jax.random.key(0), length).compile().memory_analysis()
        for length in (10, 1000)
    )
    assert short.temp_size_in_bytes == long.temp_size_in_bytes
