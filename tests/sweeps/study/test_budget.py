import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxmoea as jm
from jaxmoea import algorithms, analysis, plot
from jaxmoea.sweeps.study.study_file import read_study
from tests.studies import report_of
from tests.toys import RandomWalk, Tilted

UNEQUAL = {
    "8": RandomWalk(),
    "12": RandomWalk(pop_size=12),
    "ES": algorithms.WeightedES(parents=3, offspring=7),
}
OPTIONS = {"seeds": 2, "ref_point": (2, 3), "batch_size": 2}


def test_each_mark_has_the_last_generation_within_it(tmp_path):
    data = jm.sweep(Tilted(), UNEQUAL, max_evaluations=45, every=10, out=tmp_path, **OPTIONS)
    assert data.evaluation.values.tolist() == [10, 20, 30, 40, 45]
    assert data.evaluations.isel(seed=0).values.tolist() == [40, 36, 45]
    for name, generations in {
        "8": [0, 1, 2, 4, 4],
        "12": [0, 1, 2, 2],
        "ES": [1, 2, 3, 5, 6],
    }.items():
        each = jm.sweep(Tilted(), UNEQUAL[name], generations=generations[-1], every=1, **OPTIONS)
        ours = data.hv.sel(algorithm=name)[:, -len(generations) :]
        np.testing.assert_array_equal(ours, each.hv.sel(generation=generations))
    # After ten evaluations, a population of twelve has seen ten of its points.
    ten = jm.sweep(Tilted(), RandomWalk(pop_size=10), generations=0, **OPTIONS)
    np.testing.assert_allclose(data.hv.sel(algorithm="12", evaluation=10), ten.hv, 1e-6)

    assert plot.convergence(data, "hv", hue="algorithm", ax=Figure()).get_xlabel() == "evaluations"
    with pytest.warns(UserWarning, match="more seeds"):
        assert len(analysis.comparison_table(data, "hv").rows) == 2
    assert "up to 45 evaluations" in report_of(data, tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either generations or max_evaluations"),
        ({"generations": 1, "max_evaluations": 99}, "either generations or max_evaluations"),
        ({"max_evaluations": 11}, "does not cover the first population of RandomWalk, 12"),
        ({"max_evaluations": 10**15}, "out of range"),
        ({"max_evaluations": 10**7, "every": 1}, "limit is 100,000"),
    ],
)
def test_a_bad_budget_is_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jm.sweep(Tilted(), UNEQUAL, **options)


def test_a_study_file_takes_it_and_annealing_knows_its_own_length(tmp_path):
    text = 'max_evaluations = 1000\nproblem = "ZDT1"\nalgorithm = "RVEA"\ngrid.pop_size = [20, 100]'
    (tmp_path / "study.toml").write_text(text)
    study, _ = read_study(tmp_path / "study.toml")
    assert list(map(study.generations, study.grid.parts)) == [49, 9]
