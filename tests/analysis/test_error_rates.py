"""Seeded simulations with equal algorithms: each test errs no more often than its level.

The trials lie along a dimension of their own, so that one call tests them all.
"""

from pathlib import Path

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import analysis, problems
from tests.studies import dataset
from tests.toys import RandomWalk

pytestmark = pytest.mark.filterwarnings("ignore:With so few runs")
TRIALS = 2000
# The level, and three standard errors.
MOST = 0.05 + 3 * (0.05 * 0.95 / TRIALS) ** 0.5


def equal_algorithms(values, seeds, shared, copies, algorithms=2):
    """Skewed scores. A `shared` part belongs to a seed and algorithm, whatever F is."""
    rng = np.random.default_rng([values, seeds, algorithms])
    own = rng.normal(size=(TRIALS, algorithms, values, seeds))
    scores = np.exp(shared**0.5 * rng.normal(size=own[:, :, :1].shape) + (1 - shared) ** 0.5 * own)
    if copies:
        scores[:, 0] = scores[:, 0, :1]
    labels = {"trial": range(TRIALS), "algorithm": list("abcde"[:algorithms]), "F": range(values)}
    return dataset(scores, **labels)


POOLINGS = pytest.mark.parametrize(
    ("values", "seeds", "shared", "copies"),
    [(1, 10, 0, False), (6, 10, 0, True), (30, 10, 0, True), (6, 31, 0, True), (6, 10, 0.7, False)],
)


@POOLINGS
@pytest.mark.parametrize("test", ["signed_rank", "rank_sum"])
def test_compare_holds_its_level(values, seeds, shared, copies, test):
    data = equal_algorithms(values, seeds, shared, copies)
    result = analysis.compare(data, "score", baseline="a", over=["F", "seed"], test=test)
    assert (result.outcome != 0).mean() <= MOST


def test_holms_correction_holds_the_level_of_all_pairs():
    data = equal_algorithms(3, 15, 0, True, algorithms=4)
    outcome = analysis.compare(data, "score", over=["F", "seed"]).outcome
    assert (outcome != 0).any(["algorithm", "baseline"]).mean() <= MOST


def test_pooling_still_finds_a_difference_and_copies_change_nothing():
    data = equal_algorithms(6, 10, 0, False).isel(trial=slice(200))
    better = data.assign(score=data.score.copy(data=data.score * [[[1]], [[3]]]))
    assert (
        analysis.compare(better, "score", baseline="a", over=["F", "seed"]).outcome == 1
    ).mean() > 0.95
    copied = data.isel(F=[0] * 6).assign_coords(F=range(6))
    for function, options in ((analysis.compare, {"baseline": "a"}), (analysis.summarize, {})):
        pooled = function(copied, "score", over=["F", "seed"], **options)
        plain = function(data.isel(F=0, drop=True), "score", **options)
        for name in plain:
            np.testing.assert_allclose(pooled[name], plain[name], err_msg=name)


def test_one_seed_is_one_sample_however_many_settings():
    data = equal_algorithms(30, 2, 0, True)
    assert not analysis.compare(data, "score", baseline="a", over="F").outcome.any()
    assert analysis.summarize(data, "score", over="F").mean_low.isnull().all()


@POOLINGS
def test_intervals_cover_as_often_as_they_say(values, seeds, shared, copies):
    data = np.log(equal_algorithms(values, seeds, shared, copies).drop_vars("done"))
    summary = analysis.summarize(data, "score", over=["F", "seed"])
    for stat in ("mean", "median"):
        covers = (summary[f"{stat}_low"] <= 0) & (summary[f"{stat}_high"] >= 0)
        assert (1 - covers.mean("trial")).max() <= MOST


@pytest.mark.parametrize(("algorithms", "blocks"), [(2, 4), (2, 16), (3, 4), (3, 10), (5, 16)])
@pytest.mark.parametrize("over", [["problem"], ["problem", "F"], ["problem", "F", "seed"]])
def test_friedman_holds_its_level(algorithms, blocks, over):
    rng = np.random.default_rng([algorithms, blocks])
    scores = rng.normal(size=(TRIALS, blocks, algorithms, 4, 7))
    scores[:, :, 0] = scores[:, :, 0, :1]
    labels = {"problem": range(blocks), "algorithm": range(algorithms), "F": range(4)}
    data = dataset(scores, trial=range(TRIALS), **labels)
    ranks = analysis.friedman(data if "F" in over else data.isel(F=0), "score", over=over)
    assert (ranks.p_value < 0.05).mean() <= MOST


@pytest.mark.parametrize(("settings", "seeds"), [(100, 31), (10, 20), (3, 10)])
def test_best_settings_calls_none_of_equal_ones_worse(settings, seeds):
    trials = 400
    scores = np.random.default_rng(settings).normal(size=(trials, settings, seeds))
    best = analysis.best_settings(
        dataset(scores, problem=range(trials), F=range(settings)), "score"
    )
    assert (best.groupby("problem").size() < settings).mean() <= 0.05 + 3 * (0.0475 / trials) ** 0.5


@pytest.fixture(scope="module")
def two_sizes():
    grid = {"n_obj": [3, 5], "step": [0.01, 0.2]}
    options = {"generations": 10, "seeds": 8, "every": 5, "keep": ["front"]}
    return jm.sweep(problems.DTLZ2(n_var=6), RandomWalk(), grid=grid, **options)


def winners(data):
    return data.hv.isel(generation=-1).mean("seed").idxmax("step").to_series()


def test_each_value_of_a_problems_field_is_a_case_of_its_own(two_sizes):
    best = analysis.best_settings(two_sizes.sel(seed=slice(7)), "hv")
    assert best[best.best].index.tolist() == list(winners(two_sizes).items())
    with pytest.warns(UserWarning, match="'n_obj' changes the problem"):
        analysis.best_settings(two_sizes, "hv", ["n_obj", "step"])


def test_so_it_is_in_the_summary_and_the_report(two_sizes):
    from jaxmoea.cli.summary import summary_lines
    from jaxmoea.report.figures import front_figures, metric_figures

    lines = summary_lines(two_sizes)
    assert [line.split(":")[0] for line in lines] == ["hv on n_obj = 3", "hv on n_obj = 5"]
    assert [float(line.split("best at step = ")[1]) for line in lines] == [*winners(two_sizes)]
    for figure, *_ in metric_figures(two_sizes, "hv"):
        assert [ax.get_title() for ax in figure.axes] == ["n_obj = 3", "n_obj = 5"]
    assert ["n_obj = 5" in caption for _, caption, _ in front_figures(two_sizes)] == [False, True]


def test_a_store_of_the_release_has_its_cases_too():
    data = jm.load(Path(__file__).parents[1] / "fixtures" / "store-v1")
    assert [data[dim].attrs["role"] for dim in ("problem", "F", "angle")] == [
        "case",
        "setting",
        "case",
    ]
