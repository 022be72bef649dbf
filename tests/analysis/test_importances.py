"""Importances against Sobol's total indices, where those are known."""

import sys

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import jaxmoea as jm
from jaxmoea.analysis import importance


def uniform(count):
    """Random points would be correlated by chance, and have other indices than the function."""
    x = 2 * qmc.Halton(4, rng=0).random(count) - 1
    return pd.DataFrame(x, columns=list("abcd"))


def test_a_sum_a_pure_interaction_and_irrelevant_variables():
    shares = importance(uniform(500).eval("f0 = 2 * a + b").eval("f1 = a * c"))
    assert list(shares.index) == list("abcd") and list(shares) == ["f0", "f1"]
    np.testing.assert_allclose(shares.T, [[0.8, 0.2, 0, 0], [1, 0, 1, 0]], atol=0.07)
    assert shares.loc["d"].max() < 0.01
    assert min(shares.attrs["explained"].values()) > 0.9 and shares.attrs["calls"] == 500


def test_ishigamis_function_from_a_sample_of_many_calls():
    table = (np.pi * uniform(3000)).eval("f0 = sin(a) + 7 * sin(b)**2 + 0.1 * c**4 * sin(a)")
    shares = importance(table)
    np.testing.assert_allclose(shares["f0"], [0.558, 0.442, 0.244, 0], atol=0.06)
    assert shares.attrs["calls"] == 2000


def test_choices_log_scales_conditions_failures_and_constants():
    a, b, c, d = uniform(600).T.to_numpy()
    metal = np.array(["tin", None, "zinc"], object)[(1.5 * (b + 1)).astype(int)]
    table = pd.DataFrame({"rate": 10 ** (50 * a), "metal": metal, "cooled": c > 0, "fixed": 1})
    table = table.assign(metal=pd.Series(metal, dtype=object), flow=np.where(c > 0, d, np.nan))
    table = table.assign(f0=a + (metal == "tin"), f1=1.0 * (c > 0), f2=(c > 0) * d, f3=7)
    table.loc[::10, "f0"] = np.nan
    shares = importance(table)
    expected = [[0.6, 0.4, 0, np.nan, 0], [0, 0, 1, np.nan, 0], [0, 0, 0.5, np.nan, 1]]
    np.testing.assert_allclose(shares.T, [*expected, [np.nan] * 5], atol=0.1)
    assert shares.attrs["calls"] == 540


def test_an_optimisers_calls_give_nothing_to_variables_that_only_drift():
    problem = jm.Problem(
        lambda x: (x[0], 1 - x[0] + 3 * x[1]), lower=[0] * 5, upper=1, n_obj=2, host=True
    )
    shares = importance(jm.minimize(problem, jm.algorithms.NSGA2(pop_size=20), generations=15))
    assert shares.loc["x0", "f0"] > 0.8 and shares.loc["x1", "f1"] > 0.3
    assert shares.loc["x2":].to_numpy().max() < 0.02


def test_noise_is_not_explained_even_if_each_row_is_there_thrice():
    table = uniform(100).assign(f0=np.random.default_rng(1).normal(size=100))
    with pytest.warns(UserWarning, match=r"only \d+% of the variance of 'f0' from 100 calls"):
        shares = importance(pd.concat([table] * 3))
    assert shares.attrs["explained"]["f0"] < 0.1 and shares["f0"].max() < 0.1


def test_what_a_wide_variable_does_stays_unexplained():
    a, b = uniform(100).T.to_numpy()[:2]
    table = pd.DataFrame({"on": a > 0, "w": list(np.outer(b, [1, 1])), "f0": 0.3 * (a > 0) + b})
    with pytest.warns(UserWarning, match="from 100 calls"):
        shares = importance(table)["f0"]
    assert shares["on"] < 0.15 and np.isnan(shares["w"])


def test_ranks_see_past_a_huge_value():
    table = uniform(100).eval("f0 = a")
    table.loc[0, "f0"] = 1e300
    with pytest.warns(UserWarning, match="ranks=True"):
        importance(table)
    assert importance(table, ranks=True).loc["a", "f0"] > 0.7


def test_variables_that_moved_together_are_named():
    with pytest.warns(UserWarning, match="moved together.*'a' and 'b'. Calls"):
        importance(uniform(100).eval("b = 0.05 * b - a").eval("f0 = a"))


def test_the_seed_decides_the_answer():
    table = uniform(40).eval("f0 = a + b")
    assert importance(table).equals(importance(table))
    assert not importance(table).equals(importance(table, seed=1))


def test_what_is_missing_is_named(monkeypatch):
    table = uniform(12).eval("f0 = a")
    with pytest.raises(ValueError, match="at least 10 calls.*there are 9"):
        importance(table.assign(f0=table["f0"][3:]))
    with pytest.raises(ValueError, match="name them with variables="):
        importance(table[["f0", "a"]])
    monkeypatch.setitem(sys.modules, "sklearn.ensemble", None)
    with pytest.raises(ImportError, match="`explore` extra"):
        importance(table)
