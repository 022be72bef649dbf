import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxmoea as jm
from jaxmoea import algorithms, extend, operators
from jaxmoea.sweeps.execution import executors
from jaxmoea.sweeps.tuning import racing
from jaxmoea.sweeps.tuning.outcome import Tuned
from jaxmoea.sweeps.tuning.settings import Dimension, Settings
from jaxmoea.variables import Binary, Choice, Integer, Real
from tests.commands import run
from tests.studies import dataset
from tests.toys import RandomWalk, Tilted


class Archer(extend.Algorithm):
    """Its one point is as high as its aim is off (0.7, 0.2), plus noise."""

    pop_size: int = extend.static(1)
    a: float = extend.traced(0.1, low=0, high=1)
    b: float = extend.traced(0.9, low=0, high=1)

    def ask(self, context, state):
        miss = ((self.a - 0.7) ** 2 + (self.b - 0.2) ** 2) / 2
        noise = jax.random.uniform(jax.random.fold_in(context.key, (1e6 * miss).astype(int)))
        return jnp.array([[0, miss + 0.02 * noise]]), state

    def tell(self, context, state, offspring):
        return offspring


def height(f):
    return f[0, 1] - 1


height.higher_is_better = False
TENTHS = np.arange(11) / 10
OPTIONS = {"metric": height, "generations": 1}


def test_a_grid_is_raced_and_the_winner_is_confirmed_on_fresh_seeds():
    tuned = jm.tune(Tilted(), Archer(), grid={"a": TENTHS, "b": TENTHS}, runs=600, **OPTIONS)
    assert tuned.best == {"a": 0.7, "b": 0.2} and tuned.algorithm == Archer(a=0.7, b=0.2)
    racing_runs, seeds = tuned.trials.seeds.sum(), tuned.confirmation.seed
    assert 550 < tuned.runs == racing_runs + 2 * len(seeds) <= 600
    assert (tuned.trials["round"] == 1).sum() == 121
    assert seeds.min() == 2**32 + tuned.trials.groupby("round").seeds.first().sum()

    pair = {"defaults": Archer(), "tuned": tuned.algorithm}
    again = jm.sweep(Tilted(), pair, seeds=seeds.values, generations=1, metrics={"height": height})
    (row,) = tuned.estimate.itertuples()
    interval = stats.ttest_rel(*again.height.values).confidence_interval()
    np.testing.assert_allclose([row.gain_low, row.gain_high], interval, 1e-4)
    interval = stats.binomtest(len(seeds), len(seeds)).proportion_ci(method="wilson")
    np.testing.assert_allclose(tuned.wins, [1, *interval])
    assert "It is better than the defaults" in repr(tuned)


def test_ranges_are_sampled_again_around_the_leaders_over_several_cases():
    grid = {"a": Real(0, 1), "b": Real(1e-3, 1, log=True), "tilt": [1, 1000]}
    tuned = jm.tune({"one": Tilted()}, Archer(), grid=grid, runs=2400, **OPTIONS)
    assert tuned.best == {"a": pytest.approx(0.7, abs=0.05), "b": pytest.approx(0.2, abs=0.05)}
    assert tuned.estimate.index.tolist() == [("one", 1), ("one", 1000)] and tuned.runs <= 2400
    spreads = tuned.trials[tuned.trials.seeds == 1].groupby("round").a.std()
    assert spreads.iloc[-1] < spreads.iloc[0] / 2


def test_a_tuning_resumes_and_another_is_refused(tmp_path, monkeypatch):
    def tuned(**options):
        given = {"grid": {"a": Real(0, 1)}, "runs": 90, "out": tmp_path} | options
        return jm.tune(Tilted(), Archer(), **given, **OPTIONS)

    calls, compute = [], executors.compute

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == 7:
            raise KeyboardInterrupt
        return compute(*arguments)

    expected = tuned(out=None)
    monkeypatch.setattr(executors, "compute", failing)
    with pytest.raises(KeyboardInterrupt):
        tuned()
    assert tuned().trials.equals(expected.trials)
    calls.clear()
    assert repr(tuned()) == repr(expected) and not calls
    with pytest.raises(ValueError, match="different tuning: runs is 90 there and 99 here"):
        tuned(runs=99)
    with pytest.raises(ValueError, match="holds no tuning"):
        tuned(out=tmp_path / "round-1-0")


def test_a_key_counts_only_where_it_applies():
    grid = {
        "crossover": {"sbx": operators.SBX(), "blend": operators.Blend()},
        "crossover.eta": Integer(2, 4),
        "normalize": Binary(),
    }
    choice = {"a": algorithms.NSGA2(), "b": algorithms.SPEA2(), "c": algorithms.GDE3()}
    every = Settings(choice, {key: Dimension(key, own) for key, own in grid.items()}).every()
    assert len(every) == 4 + 8 + 1 and every[-1].setting == {"algorithm": "c"}
    assert every[2].setting == {"algorithm": "a", "crossover": "sbx", "crossover.eta": 4}
    assert every[2].algorithm == algorithms.NSGA2(crossover_eta=4)


@given(st.integers(2, 5000), st.integers(4, 20_000), st.integers(1, 12))
def test_no_schedule_passes_its_budget(settings, trials, dimensions):
    listed = [racing.Race(settings, trials, 1)]
    races = (
        listed if racing.can_list(settings, trials) else racing.sampled_races(dimensions, trials)
    )
    rounds = [list(racing.rounds_of(race)) for race in races]
    assert all(own[0][0] == race.candidates for own, race in zip(rounds, races, strict=True))
    assert trials / 2 < sum(count * seeds for own in rounds for count, seeds in own) <= trials


@pytest.mark.parametrize("shared", [0, 1, 9])
def test_equal_settings_seldom_pass_for_different_however_alike_the_cases(shared):
    rng, misses = np.random.default_rng(0), 0
    for _ in range(300):
        values = rng.normal(size=(2, 6, 8)) + shared * rng.normal(size=(2, 1, 8))
        fresh = dataset(values, algorithm=["defaults", "tuned"], problem=list("abcdef"))
        facts = dict.fromkeys(["best", "algorithm", "defaults", "trials", "runs"])
        wins = Tuned(metric="score", confirmation=fresh, **facts).wins
        misses += not wins.low <= 0.5 <= wins.high
    assert misses / 300 <= 0.05


def test_ranks_decide_among_cases_and_a_failure_is_worst():
    scores = np.array([[1000, 0, 0], [1, 1, 1], [np.nan, 2, 0.5]])[..., None]
    assert racing.best_first(scores).tolist() == [1, 2, 0]
    assert racing.best_first(scores.transpose(0, 2, 1)).tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 9}, "Give at least 14"),
        ({"grid": {"c": [1, 2]}}, "No component has a field for the grid key 'c'"),
        ({"grid": {"a": Real(0, 2)}}, "a=2.0 is out of range"),
        ({"grid": {"a": Real(0, 1, size=2)}}, "without a size"),
        ({"grid": {"a": Choice([0.5])}}, "nothing to choose"),
        ({"grid": {"tilt": [1, 2]}}, "nothing to choose"),
        ({"metric": len}, "whether a higher 'len' is better"),
        ({"metric": ["hv", "igd"]}, "one metric"),
    ],
)
def test_a_bad_tuning_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        jm.tune(Tilted(), Archer(), **OPTIONS | {"grid": {"a": TENTHS}, "runs": 99} | options)


def test_unequal_populations_get_a_warning_unless_evaluations_are_the_budget():
    options = {"grid": {"pop_size": [8, 12]}, "runs": 14}
    with pytest.warns(RuntimeWarning, match="Give max_evaluations"):
        jm.tune(Tilted(), RandomWalk(), generations=1, **options)
    tuned = jm.tune(Tilted(), RandomWalk(), max_evaluations=24, **options)
    assert (tuned.confirmation.evaluations == 24).all()


def test_the_command_reads_ranges_from_a_study_file(tmp_path):
    (tmp_path / "study.toml").write_text(
        """
        generations = 1
        runs = 200
        metric = "hv"
        problem = "tests.toys:Tilted"
        algorithm = "tests.sweeps.tuning.test_tune:Archer"
        ref_point = [2, 2]
        grid.a = [0.1, 0.7]
        grid.algorithm.b = { type = "Real", lower = 0.2, upper = 0.8, step = 0.3 }
        """
    )
    assert "a = 0.7, algorithm.b = 0.2" in run("tune", tmp_path / "study.toml")
