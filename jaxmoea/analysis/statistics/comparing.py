"""Settings tested against a baseline, or against each other."""

from typing import Any

import numpy as np
import xarray as xr

from jaxmoea.analysis.statistics.rank_tests import Procedure, Verdict, mean_ranks
from jaxmoea.analysis.statistics.samples import Dims, Sample, check_distinct
from jaxmoea.core.messages import warn_user


def compare(
    data: xr.Dataset,
    metric: str,
    dim: str = "algorithm",
    baseline: Any = None,
    *,
    over: Dims = "seed",
    test: str = "signed_rank",
    alpha: float = 0.05,
    correction: str | None = "holm",
    failed: str = "worst",
) -> xr.Dataset:
    """Test the settings along `dim` against a baseline, in every cell of the other dimensions.

    Args:
        baseline: A label of `dim`. Without one, every pair is tested, and the result gains a
            `baseline` dimension.
        over: The dimension, or dimensions, whose runs are pooled and paired. Runs that share a
            seed are one sample, which counts with their mean rank.
        test: "signed_rank" pairs runs of the same seed, which start alike; "rank_sum" does not.
            Both are two-sided, and give the p-value that scipy gives for that cell alone.
        correction: "holm" corrects the comparisons along `dim` together, cell by cell.
        failed: A run that finished without a value counts as "worst", or you can "drop" it.
            Runs not computed yet are always dropped, in the paired test with their partners.

    Returns:
        A Dataset of `p_value` and `p_adjusted`; `effect`, the rank-biserial correlation from -1 to
        1, positive where the setting is better than the baseline; `outcome`, 1 or -1 where it is
        significantly better or worse and else 0; and the counts `runs` (pairs, if paired), `ties`,
        `failed` and `missing`, of both sides together.
    """
    procedure = Procedure(test, alpha, correction)
    sample = Sample.of(data, metric)
    named = [*sample.checked_dims("dim", dim), *sample.checked_dims("over", over)]
    check_distinct(named)
    dims = [*sample.others(named), dim]
    count = sample.values.sizes[dim]
    if count < 2:
        raise ValueError(f"There is nothing to compare: {dim!r} has one label only.")
    if baseline is None:
        left, right = np.triu_indices(count, 1)
    else:
        right = np.array([sample.position(dim, baseline)])
        left = np.delete(np.arange(count), right)

    scores, values = sample.scores(dims, failed), sample.table(dims)
    scores = sample.grouped(scores, dims, named[1:])
    a, b, is_pooled = scores[..., left, :, :], scores[..., right, :, :], scores.shape[-2] > 1
    sides = mean_ranks(a, b) if is_pooled else (a[..., 0, :], b[..., 0, :])
    verdict = procedure(*sides, are_means=is_pooled)
    warn_if_powerless(verdict, procedure)
    arrays = {
        "p_value": verdict.evidence.p,
        "p_adjusted": verdict.p_adjusted,
        "effect": verdict.evidence.effect,
        "outcome": verdict.outcome,
        "runs": verdict.evidence.runs,
        "ties": verdict.evidence.ties,
    }
    for name, marked in (("failed", np.isinf(values)), ("missing", np.isnan(values))):
        arrays[name] = marked.sum(-1)[..., left] + marked.sum(-1)[..., right]

    result = sample.dataset(dims, {}).assign_attrs(method=str(procedure))
    if baseline is not None:
        return result.isel({dim: left}).assign({name: (dims, a) for name, a in arrays.items()})
    for name, array in arrays.items():
        blank = np.nan if array.dtype.kind == "f" else 0
        square = np.full((*array.shape[:-1], count, count), blank, array.dtype)
        square[..., left, right] = array
        square[..., right, left] = -array if name in ("effect", "outcome") else array
        result[name] = ((*dims, "baseline"), square)
    return result.assign_coords(baseline=result[dim].values)


def warn_if_powerless(verdict: Verdict, procedure: Procedure) -> None:
    """Keep a user from reading "no difference" into a test that could not have found one."""
    if verdict.powerless:
        remedy = "\nOr compare fewer settings, or pass correction=None."
        warn_user(
            f"With so few runs no difference can be significant in a {procedure}. "
            f"Use more seeds.{remedy if procedure.correction else ''}"
        )
