"""Friedman's test and mean ranks."""

import math

import numpy as np
import xarray as xr
from scipy import stats

from jaxmoea.analysis.statistics.samples import Dims, Sample, check_distinct
from jaxmoea.analysis.statistics.summaries import probability, quantile


def friedman(
    data: xr.Dataset,
    metric: str,
    dim: str = "algorithm",
    *,
    over: Dims = "problem",
    alpha: float = 0.05,
    failed: str = "worst",
) -> xr.Dataset:
    """Rank the settings along `dim` within each block, and test whether their ranks differ.

    Args:
        over: The dimension, or dimensions, whose labels are the blocks. Unless `seed` is among
            them, a setting enters each block with its median over the seeds (Demšar 2006). A block
            in which some setting has no run is left out.
        alpha: The level of the critical difference.
        failed: As in `compare`.

    Returns:
        A Dataset over the other dimensions: `mean_rank` along `dim` (1 is best, and ties share
        their ranks), the tie-corrected `statistic` and its chi-square `p_value`, the `blocks` used
        and `dropped`, and Nemenyi's `critical_difference` between two mean ranks.
    """
    probability("alpha", alpha)
    sample = Sample.of(data, metric)
    blocks = sample.checked_dims("over", over)
    named = [*blocks, *sample.checked_dims("dim", dim)]
    check_distinct(named)
    k = sample.values.sizes[dim]
    if k < 2:
        raise ValueError(f"There is nothing to rank: {dim!r} has one label only.")
    cells = sample.others([*named, "seed"])
    medians = quantile(np.sort(sample.scores([*cells, *named], failed)), 0.5)
    medians = medians.reshape(*medians.shape[: len(cells)], -1, k)

    complete = ~np.isnan(medians).any(-1, keepdims=True)
    used = complete.sum((-2, -1))
    n = np.where(used > 0, used, np.nan)
    # A block that is left out becomes one big tie, which adds nothing to either sum below.
    centred = stats.rankdata(-np.where(complete, medians, 0), axis=-1) - (k + 1) / 2
    totals, squares = centred.sum(-2), (centred**2).sum((-2, -1))
    statistic = (k - 1) * (totals**2).sum(-1) / np.where(squares > 0, squares, n)
    critical = stats.studentized_range.isf(alpha, k, np.inf) * math.sqrt(k * (k + 1) / 12)

    result = sample.dataset([*cells, dim], {"mean_rank": totals / n[..., None] + (k + 1) / 2})
    return result.assign(
        statistic=(cells, statistic),
        p_value=(cells, stats.chi2.sf(statistic, k - 1)),
        blocks=(cells, used),
        dropped=(cells, medians.shape[-2] - used),
        critical_difference=(cells, critical / np.sqrt(n)),
    )
