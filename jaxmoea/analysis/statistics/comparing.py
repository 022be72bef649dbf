"""Settings tested against a baseline, against each other, or against the best."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from jaxmoea.analysis.statistics.rank_tests import Procedure, Verdict, mean_ranks
from jaxmoea.analysis.statistics.samples import Dims, Sample, check_distinct, final
from jaxmoea.analysis.statistics.summaries import best_first, describe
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


class Standings(NamedTuple):
    """Arrays of shape `(cases, settings)`, with each case's settings from best to worst.

    Attributes:
        order: Each setting's place in the flattened grid.
        verdict: The tests against the best, which is itself untested.
        kept: Whether the setting has a value and is not significantly worse than the best.
    """

    order: np.ndarray
    summary: dict[str, np.ndarray]
    verdict: Verdict
    kept: np.ndarray


def best_settings(
    data: xr.Dataset,
    metric: str,
    dims: Dims | None = None,
    *,
    stat: str = "mean",
    test: str = "signed_rank",
    alpha: float = 0.05,
    correction: str | None = "holm",
    failed: str = "worst",
) -> pd.DataFrame:
    """The best setting, and those not significantly worse, at the last recorded generation.

    In each case, the chance is at most `alpha` that any setting is left out for being worse than
    one that is no better. The best is picked from the same runs, so the correction allows for every
    pair of settings. With `correction=None` there is no such guarantee.

    Args:
        dims: The dimensions to choose along. Default: the settings, which are all but `seed`,
            `problem` and the problem's fields. The choice is made apart in each cell of the others.
        stat: The best has the best "mean" or "median" of those with the least share of failed runs.
        test, alpha, correction, failed: As in `compare`. A case's tests are corrected together.

    Returns:
        One row a setting, indexed by case and setting, with each case's best first. The columns are
        `best`, `stat` and its 95% interval (`low`, `high`), `runs`, `failed`, `missing`, and
        `p_adjusted` and `effect` against the best.
    """
    procedure = Procedure(test, alpha, correction)
    sample = Sample.of(final(data), metric)
    settings = sample.others([*sample.cases, "seed"])
    dims = settings if dims is None else sample.checked_dims("dims", dims)
    if across := [dim for dim in dims if dim in sample.cases]:
        warn_user(
            f"{across[0]!r} changes the problem, so its values of {metric!r} may not compare. "
            "Leave it out of `dims` to choose apart for each of its labels."
        )
    if not dims:
        raise ValueError("There are no settings to choose from. Name a dimension in `dims`.")
    check_distinct([*dims, "seed"])
    cases = sample.others([*dims, "seed"])
    order, summary, verdict, kept = standings(sample, cases, dims, stat, procedure, failed)
    warn_if_powerless(verdict, procedure)

    columns = {
        "best": order == order[:, :1],
        stat: summary[stat],
        "low": summary[f"{stat}_low"],
        "high": summary[f"{stat}_high"],
        **{name: summary[name] for name in ("runs", "failed", "missing")},
        "p_adjusted": verdict.p_adjusted,
        "effect": verdict.evidence.effect,
    }
    names = [*cases, *dims]
    index = pd.MultiIndex.from_product([sample.labels(dim) for dim in names], names=names)
    index = index[(order + order.shape[1] * np.arange(len(order))[:, None])[kept]]
    return pd.DataFrame(
        {name: column[kept] for name, column in columns.items()},
        index=index if len(names) > 1 else index.get_level_values(0),
    )


def standings(
    sample: Sample,
    cases: Sequence[str],
    dims: Sequence[str],
    stat: str,
    procedure: Procedure,
    failed: str = "worst",
) -> Standings:
    """Order the settings along `dims` in each cell of `cases`, and test them against the best."""
    scores, values = sample.scores([*cases, *dims], failed), sample.table([*cases, *dims])
    shape = (int(np.prod(values.shape[: len(cases)])), -1, values.shape[-1])
    order = best_first(scores.reshape(shape), stat)
    scores, values = (
        np.take_along_axis(array.reshape(shape), order[..., None], 1) for array in (scores, values)
    )
    rivals = scores.copy()
    rivals[:, 0] = np.nan
    # Any pair could have been tested. Copies along an axis that does not apply add no pair.
    present = [case[~np.isnan(case).all(1)] for case in scores]
    distinct = np.array([[len({row.tobytes() for row in case})] for case in present])
    tested = (~np.isnan(rivals).all(2)).sum(1, keepdims=True)
    verdict = procedure(
        rivals, scores[:, :1], unseen=np.maximum(distinct * (distinct - 1) // 2 - tested, 0)
    )
    summary = describe(values)
    return Standings(order, summary, verdict, (verdict.outcome >= 0) & (summary["runs"] > 0))
