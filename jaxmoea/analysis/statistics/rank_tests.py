"""Wilcoxon's two tests on many cells at once, each cell as scipy would test it alone.

Given a whole array, scipy picks one method for all of it, so that a tie in one cell changes the
p-values of the others, and NaN sends it into a Python loop. So cells are grouped here by their
number of runs and by whether they have ties, and each group is one call.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from jaxmoea.analysis.statistics.summaries import describe, probability
from jaxmoea.core.checks import one_of

# The sample sizes up to which scipy's method="auto" is exact.
_EXACT_PAIRS, _EXACT_TIED_PAIRS, _EXACT_RANK_SUM = 50, 13, 8


class Evidence(NamedTuple):
    """A two-sided test in each cell. `p` and `effect` are NaN where nothing could be compared.

    Attributes:
        effect: The rank-biserial correlation, from -1 to 1, positive where `a` is higher.
        runs: The pairs used, or the runs of both sides.
        ties: The equal pairs, or the runs that equal another.
        least_p: The smallest p-value that so many runs could give without ties.
    """

    p: np.ndarray
    effect: np.ndarray
    runs: np.ndarray
    ties: np.ndarray
    least_p: np.ndarray


@dataclasses.dataclass(frozen=True)
class Procedure:
    """A test, its level and its correction for multiple comparisons."""

    test: str
    alpha: float
    correction: str | None

    def __post_init__(self) -> None:
        one_of("test", self.test, ("signed_rank", "rank_sum"))
        probability("alpha", self.alpha)
        one_of("correction", self.correction, ("holm", None))

    def __call__(
        self, a: np.ndarray, b: np.ndarray, *, are_means: bool = False, unseen: Any = 0
    ) -> "Verdict":
        """Test scores of shape `(..., family, runs)`. A family is corrected together.

        Args:
            are_means: Whether the scores are means, of which one side's may scatter less.
            unseen: How many more tests the correction must allow for.
        """
        a, b = np.broadcast_arrays(a, b)
        test = signed_rank if self.test == "signed_rank" else rank_sum
        flat = test(a.reshape(-1, a.shape[-1]), b.reshape(-1, b.shape[-1]))
        evidence = Evidence(*(values.reshape(a.shape[:-1]) for values in flat))
        if are_means and self.test == "rank_sum":
            # Unequal scatter alone makes the rank-sum test reject too often. Welch's allows for it.
            evidence = evidence._replace(p=np.maximum(evidence.p, _welch(a, b)))
        adjusted, reachable = (
            holm(p, unseen) if self.correction else p for p in (evidence.p, evidence.least_p)
        )
        outcome = np.where(adjusted < self.alpha, np.sign(evidence.effect), 0).astype(np.int8)
        powerless = bool(
            evidence.runs.any() and not (np.fmin(adjusted, reachable) < self.alpha).any()
        )
        return Verdict(evidence, adjusted, outcome, powerless)

    def __str__(self) -> str:
        name = self.test.replace("_", "-")
        correction = "with Holm's correction" if self.correction else "uncorrected"
        return f"two-sided Wilcoxon {name} test at level {self.alpha:g}, {correction}"


class Verdict(NamedTuple):
    """`outcome` is 1 or -1 where `a` is significantly higher or lower, and 0 elsewhere.

    `powerless` says that the runs are too few for any difference to be significant.
    """

    evidence: Evidence
    p_adjusted: np.ndarray
    outcome: np.ndarray
    powerless: bool


def signed_rank(a: np.ndarray, b: np.ndarray) -> Evidence:
    """`scipy.stats.wilcoxon` on the pairs without NaN in each row. Where all are equal, p is 1."""
    with np.errstate(invalid="ignore"):
        difference = np.where(a == b, 0, a - b)  # Two failed runs tie; inf - inf would be NaN.
    difference = np.sort(difference)
    pairs = (~np.isnan(difference)).sum(1)
    p, effect, least_p = np.full((3, len(a)), np.nan)
    for n in np.unique(pairs[pairs > 0]).tolist():
        rows = np.flatnonzero(pairs == n)
        d = difference[rows, :n]
        zeros = (d == 0).sum(1, keepdims=True)
        ranks = np.sign(d) * (stats.rankdata(np.abs(d), axis=1) - zeros)
        effect[rows] = ranks.sum(1) / np.maximum(np.abs(ranks).sum(1), 1)
        least_p[rows] = 2.0 ** (1 - n)
        tied = _repeated(np.abs(ranks)).any(1) | (zeros[:, 0] > 0)
        exact = ~tied & (n <= _EXACT_PAIRS)
        enumerated = tied & (n <= _EXACT_TIED_PAIRS)
        normal = ~exact & ~enumerated & ranks.any(1)
        p[rows] = 1
        for group, method in ((exact, "exact"), (normal, "asymptotic")):
            if group.any():
                p[rows[group]] = stats.wilcoxon(ranks[group], method=method, axis=1).pvalue
        if enumerated.any():
            p[rows[enumerated]] = _over_all_signs(ranks[enumerated])
    return Evidence(p, effect, pairs, (difference == 0).sum(1), least_p)


def rank_sum(a: np.ndarray, b: np.ndarray) -> Evidence:
    """`scipy.stats.mannwhitneyu` on the values that are not NaN in each row."""
    a, b = np.sort(a), np.sort(b)
    sizes = np.stack([(~np.isnan(side)).sum(1) for side in (a, b)], 1)
    ties = _repeated(np.concatenate([a, b], 1)).sum(1)
    p, effect, least_p = np.full((3, len(a)), np.nan)
    for n, m in np.unique(sizes[sizes.all(1)], axis=0).tolist():
        cells = (sizes == (n, m)).all(1)
        exact = (ties == 0) & (min(n, m) <= _EXACT_RANK_SUM)
        for group, method in ((cells & exact, "exact"), (cells & ~exact, "asymptotic")):
            if group.any():
                result = stats.mannwhitneyu(a[group, :n], b[group, :m], method=method, axis=1)
                p[group], effect[group] = result.pvalue, 2 * result.statistic / (n * m) - 1
        least_p[cells] = stats.mannwhitneyu(np.arange(n), n + np.arange(m)).pvalue
    return Evidence(p, effect, np.where(sizes.all(1), sizes.sum(1), 0), ties, least_p)


def holm(p: np.ndarray, unseen: Any = 0) -> np.ndarray:
    """Holm's (1979) adjusted p-values along the last axis. NaN does not count as a test."""
    order = np.argsort(p)
    remaining = (~np.isnan(p)).sum(-1, keepdims=True) + unseen - np.arange(p.shape[-1])
    stepped = np.maximum.accumulate(np.take_along_axis(p, order, -1) * remaining, -1)
    return np.take_along_axis(np.minimum(stepped, 1), np.argsort(order), -1)


def mean_ranks(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One score for each independent sample, from scores `(..., pooled, samples)` of two sides.

    It is the mean of the sample's ranks, each taken among both sides' runs in one pooled cell. So
    no cell counts more for its units, and a copy adds nothing.
    """
    a, b = np.broadcast_arrays(a, b)
    both = np.concatenate([a, b], -1)
    present = ~np.isnan(both)
    ranks = stats.rankdata(both, axis=-1, nan_policy="omit") - 0.5
    ranks = np.where(present, ranks, 0) / np.maximum(present.sum(-1, keepdims=True), 1)
    means = (ranks.sum(-2) / np.where(present.any(-2), present.sum(-2), np.nan)).round(12)
    # Where nothing differs along the pooled cells, there is nothing to pool.
    first = both[..., :1, :]
    are_copies = ((both == first) | (~present & np.isnan(first))).all((-2, -1))
    left, right = np.split(np.where(are_copies[..., None], first[..., 0, :], means), 2, -1)
    return left, right


def _welch(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The p-value of Welch's test on the ranks, along the last axis; 0 where nothing scatters."""
    a, b = np.split(stats.rankdata(np.concatenate([a, b], -1), axis=-1, nan_policy="omit"), 2, -1)
    sides = [describe(side) for side in (a, b)]
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = [side["std"] ** 2 / side["runs"] for side in sides]
        freedom = sum(errors) ** 2 / sum(
            e**2 / (s["runs"] - 1) for e, s in zip(errors, sides, strict=True)
        )
        t = abs(sides[0]["mean"] - sides[1]["mean"]) / np.sqrt(sum(errors))
    return np.nan_to_num(2 * stats.t.sf(t, freedom))


def _over_all_signs(ranks: np.ndarray) -> np.ndarray:
    """The share of all 2^n ways to sign the ranks whose sum is at least as far from 0.

    It is scipy's permutation test as one product: scipy ranks every signing anew.
    """
    n = ranks.shape[1]
    signs = 1.0 - 2 * (np.arange(2**n) >> np.arange(n)[:, None] & 1)
    blocks = np.array_split(ranks, math.ceil(len(ranks) / 256))
    return np.concatenate(
        [(np.abs(np.abs(r) @ signs) >= np.abs(r.sum(1, keepdims=True))).mean(1) for r in blocks]
    )


def _repeated(values: np.ndarray) -> np.ndarray:
    """For each row's values in sorted order, whether another equals it."""
    ordered = np.sort(values)
    same = np.pad(ordered[:, 1:] == ordered[:, :-1], ((0, 0), (1, 1)))
    return same[:, 1:] | same[:, :-1]
