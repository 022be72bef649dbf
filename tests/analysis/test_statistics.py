import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from jaxmoea import analysis
from tests.studies import dataset

pytestmark = pytest.mark.filterwarnings("ignore:With so few runs")
NAMES = ["a", "b", "c"]


@st.composite
def runs(draw, problems=2):
    """Scores `(problems, 3, seeds)`, coarse enough to tie, with NaN for the missing ones."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    values = rng.normal(size=(problems, 3, draw(st.sampled_from([7, 9, 25, 70])))) + [
        [0],
        [0.5],
        [2],
    ]
    values = np.round(values * draw(st.sampled_from([2, 1e6])))
    values[..., 5:][rng.random(values[..., 5:].shape) < draw(st.sampled_from([0, 0.2]))] = np.nan
    return values


def study(values, **options):
    problems = list(range(len(values)))
    return dataset(values, done=~np.isnan(values), problem=problems, algorithm=NAMES, **options)


def present(values):
    return values[~np.isnan(values)]


@settings(max_examples=25)
@given(runs())
def test_both_tests_and_holm_agree_with_scipy(values):
    paired = analysis.compare(study(values), "score", baseline="a")
    unpaired = analysis.compare(study(values), "score", baseline="a", test="rank_sum")
    for i, (base, *rivals) in enumerate(values):
        for j, rival in enumerate(rivals):
            difference = present(rival - base)
            assert paired.p_value[i, j] == pytest.approx(stats.wilcoxon(difference).pvalue)
            assert paired.ties[i, j] == (difference == 0).sum() and paired.runs[i, j] == len(
                difference
            )
            ranks = stats.rankdata(abs(difference[difference != 0]))
            effect = ranks @ np.sign(difference[difference != 0]) / ranks.sum()
            assert paired.effect[i, j] == pytest.approx(effect)

            theirs = stats.mannwhitneyu(present(rival), present(base))
            assert unpaired.p_value[i, j] == pytest.approx(theirs.pvalue)
            wins = np.sign(present(rival)[:, None] - present(base)).mean()
            assert unpaired.effect[i, j] == pytest.approx(wins)
        low, high = np.sort(paired.p_value[i])
        adjusted = np.minimum([2 * low, max(2 * low, high)], 1)
        np.testing.assert_allclose(np.sort(paired.p_adjusted[i]), adjusted)
    np.testing.assert_array_equal(
        paired.outcome, (paired.p_adjusted < 0.05) * np.sign(paired.effect)
    )


@settings(max_examples=25)
@given(runs())
def test_summaries_agree_with_scipy(values):
    summary = analysis.summarize(study(values), "score", confidence=0.9).isel(
        problem=1, algorithm=2
    )
    own = present(values[1, 2])
    assert (summary.runs, summary.missing) == (len(own), values.shape[-1] - len(own))
    interval = stats.t.interval(0.9, len(own) - 1, own.mean(), stats.sem(own))
    assert [summary.mean_low, summary.mean_high] == pytest.approx(interval)
    interval = stats.quantile_test(own).confidence_interval(0.9)
    assert [summary.median_low, summary.median_high] == pytest.approx(interval)
    quartiles = [summary[name] for name in ("q1", "median", "q3")]
    assert quartiles == pytest.approx(np.quantile(own, [0.25, 0.5, 0.75]))


@settings(max_examples=10)
@given(runs(problems=8))
def test_friedman_agrees_with_scipy(values):
    values[0, 1] = np.nan
    ours = analysis.friedman(study(values, higher_is_better=0), "score")
    medians = np.nanmedian(values[1:], axis=2)
    theirs = stats.friedmanchisquare(*medians.T)
    assert [ours.statistic, ours.p_value] == pytest.approx([theirs.statistic, theirs.pvalue])
    np.testing.assert_allclose(ours.mean_rank, stats.rankdata(medians, axis=1).mean(0))
    assert (ours.blocks, ours.dropped) == (7, 1)
    # Demšar (2006), Table 5, has 2.343 for three.
    assert ours.critical_difference == pytest.approx(2.343 * (12 / 42) ** 0.5, rel=1e-3)


def test_a_failed_run_counts_as_the_worst_unless_dropped():
    data = dataset([np.arange(12), [100] * 2 + [np.nan] * 10], algorithm=["steady", "fragile"])
    worst = analysis.compare(data, "score", baseline="steady").squeeze()
    assert (worst.outcome, worst.failed, worst.runs) == (-1, 10, 12)
    assert analysis.compare(data, "score", baseline="steady", failed="drop").runs.item() == 2
    assert analysis.best_settings(data, "score").index.tolist() == ["steady"]


@pytest.mark.parametrize(("higher", "kept"), [(1, [0.3, 0.2]), (0, [0.1])])
def test_the_best_setting_and_those_not_significantly_worse(higher, kept):
    noise = np.tile([1, -1], 6) * np.arange(1, 13)
    data = dataset([noise - 50, noise, 0.5 - noise], higher, F=[0.1, 0.2, 0.3])
    best = analysis.best_settings(data, "score")
    assert best.index.tolist() == kept and best.best.tolist() == [True, False][: len(kept)]


def test_too_few_seeds_and_an_unknown_direction_are_pointed_out():
    data = dataset([[1, 2, 3], [7, 9, 11]], algorithm=["a", "b"])
    with pytest.warns(UserWarning, match="Use more seeds"):
        analysis.compare(data, "score")
    data.score.attrs.clear()
    with pytest.raises(ValueError, match="not known whether a higher 'score' is better"):
        analysis.compare(data, "score")


def test_a_table_marks_each_cell_and_keeps_names_as_text():
    names = ["=1+1", "a_b & 5% $x", "<script>alert(1)</script>", "same|too"]
    base = np.arange(1.0, 11)
    data = dataset([[base, 2 * base, base / 2, base]], 0, problem=[r"\input{x}"], algorithm=names)
    table = analysis.comparison_table(data, "score", digits=3)
    assert table.to_pandas().values.tolist() == [
        ["5.50 (4.50)", "11.00 (9.00) -", "2.75 (2.25) +", "5.50 (4.50) ="],
        ["baseline", "0/0/1", "1/0/0", "0/1/0"],
    ]
    assert list(table.to_pandas()) == names
    latex, markdown = table.to_latex(), table.to_markdown()
    assert r"a\_b \& 5\% \$x" in latex and r"\textbackslash{}input\{x\}" in latex
    assert r"\textbf{2.75 (2.25) +}" in latex and "**2.75 (2.25) +**" in markdown
    assert r"same\|too" in markdown and "<script" not in markdown + table._repr_html_()


@pytest.mark.parametrize(
    ("medians", "cells"),
    [
        ([0.09876, 0.1234, 1.5], ["0.0988", "0.1234", "1.5000"]),
        ([0, 12345.6, 23456.7], ["0", "12346", "23457"]),
        ([1e-7, 0.5, 2], ["1.000e-07", "5.000e-01", "2.000e+00"]),
        ([0, 0, 0], ["0.000"] * 3),
    ],
)
def test_a_row_has_one_precision(medians, cells):
    data = dataset(np.repeat(np.array(medians)[:, None], 9, 1), algorithm=["a", "b", "c"])
    row = analysis.comparison_table(data, "score").to_pandas().iloc[0]
    assert [cell.split()[0] for cell in row] == cells


def test_latex_has_a_caption_and_a_label_and_is_saved(tmp_path):
    data = dataset([np.arange(9), np.arange(9) - 20], algorithm=["(μ+λ)", "b"])
    table = analysis.comparison_table(data, "score")
    assert r"\label{tab:comparison-score}" in table.to_latex()
    table.save(tmp_path / "t.tex", caption="On $f$.", label="tab:mine")
    text = (tmp_path / "t.tex").read_text()
    assert r"\caption{On $f$.}" in text and r"\label{tab:mine}" in text and text.isascii()
    assert r"($\mu$+$\lambda$)" in text and r"$-$16.000 (4.000) $-$" in text
    with pytest.raises(ValueError, match="ending='.doc' is not known"):
        table.save(tmp_path / "t.doc")


def test_the_friedman_table_and_diagram_agree_with_demsars_formula():
    from matplotlib.figure import Figure

    from jaxmoea import plot

    # The critical difference of three settings on 12 problems is 2.343 / 6**0.5.
    scores = np.array([[3, 2, 1], [3, 1, 2]] * 6)[..., None]
    data = dataset(scores, problem=list("ABCDEFGHIJKL"), algorithm=["a", "b", "c"])
    table = analysis.friedman_table(data, "score")
    assert table.rows == [["a", "1.00", ""], ["b", "2.50", "worse"], ["c", "2.50", "worse"]]
    assert "is 0.96" in table.caption
    ax = plot.critical_difference(data, "score", ax=Figure())
    (bar,) = (line for line in ax.lines if line.get_linewidth() == 3)
    assert bar.get_xdata() == pytest.approx([2.5, 2.5], abs=0.05)
    with pytest.raises(ValueError, match="Ranks need several problems"):
        analysis.friedman_table(data.sel(problem="A"), "score")


def test_masked_runs_are_missing_and_an_axis_may_be_named_as_a_statistic():
    data = dataset([np.arange(8)], std=[1])
    summary = analysis.summarize(data.where(data.seed < 3), "score").sel(std_=1)
    assert [summary[name] for name in ("runs", "failed", "missing", "std")] == [3, 0, 5, 1]
