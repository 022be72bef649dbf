"""Means and medians of runs, with confidence intervals."""

import dataclasses

import numpy as np
import xarray as xr
from scipy import stats

from jaxmoea.analysis.statistics.samples import Dims, Sample
from jaxmoea.core.checks import one_of


def summarize(
    data: xr.Dataset, metric: str, *, over: Dims = "seed", confidence: float = 0.95
) -> xr.Dataset:
    """Summarise a metric over the seeds, in every cell of a sweep.

    Args:
        over: The dimension, or dimensions, whose runs are pooled. Copies along an axis that does
            not apply count once, and for the intervals so do runs that share a seed.
        confidence: The level of both intervals.

    Returns:
        A Dataset over the other dimensions. `runs` counts the runs that have a value, `failed`
        those that finished without one and `missing` those not computed yet. The rest describe the
        runs that have a value: `mean`, `std`, `mean_low` and `mean_high` (Student's t); `median`,
        `median_low` and `median_high` (order statistics, so NaN with too few runs: under 6 at 95%);
        `min`, `q1`, `q3` and `max`.
    """
    sample = Sample.of(data, metric)
    pooled = sample.checked_dims("over", over)
    dims, values = sample.others(pooled), sample.values
    is_copy = xr.zeros_like(values, bool)
    for dim in set(pooled) - set(sample.replicates(pooled)):
        is_copy |= sample.copies(dim) & (xr.DataArray(np.arange(values.sizes[dim]), dims=dim) > 0)
    distinct = dataclasses.replace(sample, values=values.where(~is_copy))
    grouped = sample.grouped(distinct.table(dims), dims, pooled)
    summary = describe(grouped.reshape(*grouped.shape[:-2], -1), confidence)
    if grouped.shape[-2] > 1:
        summary["missing"] -= is_copy.sum(pooled).transpose(*dims).values
        summary |= _intervals_of_groups(grouped, summary["mean"], confidence)
    return sample.dataset(dims, summary).assign_attrs(confidence=confidence)


def describe(values: np.ndarray, confidence: float = 0.95) -> dict[str, np.ndarray]:
    """The variables of `summarize`, along the last axis of a `Sample`'s values."""
    tail = (1 - probability("confidence", confidence)) / 2
    valid = np.isfinite(values)
    runs = valid.sum(-1)
    mean = centre(values, "mean")
    squares = np.where(valid, values - mean[..., None], 0) ** 2
    freedom = np.where(runs > 1, runs - 1, np.nan)
    std = np.sqrt(squares.sum(-1) / freedom)
    # Cells share a few run counts, so each critical value is computed once.
    counts = np.arange(values.shape[-1] + 1)
    margin = stats.t.isf(tail, np.maximum(counts - 1, 1))[runs] * std / np.sqrt(freedom + 1)
    outside = stats.binom.ppf(tail, counts, 0.5).astype(int)[runs] - 1

    ordered = np.sort(np.where(valid, values, np.nan))
    least, q1, median, q3, most = (quantile(ordered, q) for q in (0, 0.25, 0.5, 0.75, 1))
    return {
        "runs": runs,
        "failed": np.isinf(values).sum(-1),
        "missing": np.isnan(values).sum(-1),
        "mean": mean,
        "std": std,
        "mean_low": mean - margin,
        "mean_high": mean + margin,
        "median": median,
        "median_low": np.where(outside >= 0, _take(ordered, outside), np.nan),
        "median_high": np.where(outside >= 0, _take(ordered, runs - 1 - outside), np.nan),
        "min": least,
        "q1": q1,
        "q3": q3,
        "max": most,
    }


def centre(values: np.ndarray, stat: str) -> np.ndarray:
    """The mean or median of the finite values along the last axis, NaN where there are none."""
    valid = np.isfinite(values)
    if one_of("stat", stat, ("mean", "median")) == "median":
        return quantile(np.sort(np.where(valid, values, np.nan)), 0.5)
    return np.where(valid, values, 0).sum(-1) / np.where(valid.any(-1), valid.sum(-1), np.nan)


def quantile(ordered: np.ndarray, q: float) -> np.ndarray:
    """`np.nanquantile` along the last axis of sorted values, without its Python loop over cells."""
    place = q * ((~np.isnan(ordered)).sum(-1) - 1)
    below, above = (_take(ordered, side(place).astype(int)) for side in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(below), below, below + (place % 1) * (above - below))


def best_first(scores: np.ndarray, stat: str) -> np.ndarray:
    """Settings from best to worst, given `scores` of shape `(..., settings, runs)`.

    A smaller share of failed runs goes first, so that no setting wins by losing its bad runs.
    Then `stat` decides, and then the order given. Settings without a value come last.
    """
    average = centre(scores, stat)
    failing = np.isinf(scores).sum(-1) / np.maximum((~np.isnan(scores)).sum(-1), 1)
    return np.lexsort((-average, failing, np.isnan(average)))


def probability(name: str, value: float) -> float:
    """`value`, if it is strictly between 0 and 1."""
    if not 0 < value < 1:
        raise ValueError(f"{name}={value!r} is out of range: it must be between 0 and 1.")
    return value


def _intervals_of_groups(
    grouped: np.ndarray, mean: np.ndarray, confidence: float
) -> dict[str, np.ndarray]:
    """The intervals for values `(..., runs, groups)`, of which only the groups are independent."""
    tail, valid = (1 - confidence) / 2, np.isfinite(grouped)
    runs, groups = valid.sum((-2, -1)), valid.any(-2).sum(-1)
    freedom = np.where(groups > 1, groups - 1, np.nan)
    residuals = np.where(valid, grouped - mean[..., None, None], 0).sum(-2)
    error = np.sqrt((residuals**2).sum(-1) * groups / freedom) / np.maximum(runs, 1)
    margin = stats.t.isf(tail, freedom) * error
    # As far out as the order statistics of one run a group would lie.
    outside = stats.binom.ppf(tail, groups, 0.5).astype(int) - 1
    place = outside * runs // np.maximum(groups, 1)
    ordered = np.sort(np.where(valid, grouped, np.nan).reshape(*runs.shape, -1))
    return {
        "mean_low": mean - margin,
        "mean_high": mean + margin,
        "median_low": np.where(outside >= 0, _take(ordered, place), np.nan),
        "median_high": np.where(outside >= 0, _take(ordered, runs - 1 - place), np.nan),
    }


def _take(ordered: np.ndarray, index: np.ndarray) -> np.ndarray:
    index = np.clip(index, 0, ordered.shape[-1] - 1)
    return np.take_along_axis(ordered, index[..., None], -1)[..., 0]
