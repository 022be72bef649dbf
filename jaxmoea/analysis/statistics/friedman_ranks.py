"""Friedman's test and mean ranks."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from jaxmoea.analysis.statistics.samples import Dims, Sample, check_distinct, final
from jaxmoea.analysis.statistics.summaries import probability, quantile

_MOST_ARRANGEMENTS = 1500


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
            in which some setting has no run is left out. Blocks that share a seed, or else a
            problem, count as one, with their mean ranks.
        alpha: The level of the critical difference.
        failed: As in `compare`.

    Returns:
        A Dataset over the other dimensions: `mean_rank` along `dim` (1 is best, and ties share
        their ranks), the tie-corrected `statistic` and its `p_value` (chi-square, but exact for two
        settings or very few blocks), the `blocks` used and `dropped`, and Nemenyi's
        `critical_difference` between two mean ranks.
    """
    probability("alpha", alpha)
    sample = Sample.of(data, metric)
    blocks = sample.checked_dims("over", over)
    named = [*blocks, *sample.checked_dims("dim", dim)]
    check_distinct(named)
    k = sample.values.sizes[dim]
    if k < 2:
        raise ValueError(f"There is nothing to rank: {dim!r} has one label only.")
    cells, independent = sample.others([*named, "seed"]), sample.replicates(blocks)
    order = [*cells, *independent, *(block for block in blocks if block not in independent), dim]
    medians = quantile(np.sort(sample.scores(order, failed)), 0.5)
    count = math.prod(sample.values.sizes[block] for block in independent)
    medians = medians.reshape(*medians.shape[: len(cells)], count, -1, k)

    complete = ~np.isnan(medians).any(-1, keepdims=True)
    used = complete.any(-2).sum((-2, -1))
    n = np.where(used > 0, used, np.nan)
    # A block that is left out becomes one big tie, which adds nothing to either sum below.
    centred = stats.rankdata(-np.where(complete, medians, 0), axis=-1) - (k + 1) / 2
    centred = centred.sum(-2) / np.maximum(complete.sum(-2), 1)
    totals, squares = centred.sum(-2), (centred**2).sum((-2, -1))
    statistic = (k - 1) * (totals**2).sum(-1) / np.where(squares > 0, squares, n)
    critical = stats.studentized_range.isf(alpha, k, np.inf) * math.sqrt(k * (k + 1) / 12)

    result = sample.dataset([*cells, dim], {"mean_rank": totals / n[..., None] + (k + 1) / 2})
    return result.assign(
        statistic=(cells, statistic),
        p_value=(cells, np.where(used > 0, _p_value(centred, statistic), np.nan)),
        blocks=(cells, used),
        dropped=(cells, count - used),
        critical_difference=(cells, critical / np.sqrt(n)),
    )


def one_ranking(
    data: xr.Dataset, metric: str, dim: str, over: Dims | None, alpha: float = 0.05, **options: Any
) -> xr.Dataset:
    """`friedman` at the end of the runs, best first, for a study with no further settings."""
    data = final(data)
    over = Sample.of(data, metric).cases if over is None else over
    if not over:
        raise ValueError('Ranks need several problems. To rank within each seed, give over="seed".')
    ranking = friedman(data, metric, dim, over=over, alpha=alpha, **options)
    for other, size in ranking["p_value"].sizes.items():
        if size > 1:
            first = ranking[other].values.tolist()[0]
            raise ValueError(f"Choose one {other!r} first: data.sel({{{other!r}: {first!r}}}).")
    if not ranking["blocks"].any():
        raise ValueError(f"No problem has runs of every {dim!r} yet, so there is nothing to rank.")
    blocks = "seeds" if "seed" in over else "problems" if "problem" in over else "cases"
    return ranking.squeeze(drop=True).sortby("mean_rank").assign_attrs(alpha=alpha, blocks=blocks)


def _p_value(centred: np.ndarray, statistic: np.ndarray) -> np.ndarray:
    """Where the statistic has few possible values, the chi-square law would reject too often."""
    blocks, k = centred.shape[-2:]
    if k == 2:
        wins, losses = ((sign * centred[..., 0] > 1e-12).sum(-1) for sign in (1, -1))
        return np.minimum(2 * stats.binom.cdf(np.minimum(wins, losses), wins + losses, 0.5), 1)
    if (blocks - 1) * math.lgamma(k + 1) > math.log(_MOST_ARRANGEMENTS):
        return stats.chi2.sf(statistic, k - 1)
    # Renaming the settings changes nothing, so the first block can stay as it is.
    totals = centred[..., :1, :]
    for block in range(1, blocks):
        shuffled = centred[..., block, list(itertools.permutations(range(k)))]
        totals = (totals[..., None, :] + shuffled[..., None, :, :]).reshape(*statistic.shape, -1, k)
    squares = (totals**2).sum(-1)
    return (squares >= squares[..., :1] - 1e-9).mean(-1)
