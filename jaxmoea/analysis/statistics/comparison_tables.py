"""The tables of a paper that compares algorithms."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr

from jaxmoea.analysis.statistics.comparing import compare
from jaxmoea.analysis.statistics.friedman_ranks import one_ranking
from jaxmoea.analysis.statistics.samples import Dims, Sample, final, label_text, shown_names
from jaxmoea.analysis.statistics.summaries import best_first, describe
from jaxmoea.analysis.statistics.tables import Table
from jaxmoea.core import checks

MAX_ROWS = 10_000
# Outside these powers of ten, a row is written with an exponent.
_PLAIN_POWERS = range(-4, 6)


def comparison_table(
    data: xr.Dataset,
    metric: str,
    dim: str = "algorithm",
    baseline: Any = None,
    *,
    stat: str = "median",
    digits: int = 4,
    **options: Any,
) -> Table:
    """A column for each label of `dim`, and a row for each cell of the other dimensions.

    A cell is marked +, = or - as it is significantly better than the baseline, not different, or
    worse, and the last row counts the marks. The best of each row is bold.

    Args:
        baseline: A label of `dim`. Default: the first.
        stat: "median" with the interquartile range, or "mean" with the standard deviation.
        digits: The significant digits of a row's middle value. All of a row have as many decimals.
        options: `test`, `alpha`, `correction` and `failed`, as in `compare`.
    """
    checks.one_of("stat", stat, ("mean", "median"))
    digits = checks.whole_number("digits", digits, 1, 17)
    data = final(data)
    sample = Sample.of(data, metric)
    dims = sample.others([*sample.checked_dims("dim", dim), "seed"])
    labels = sample.labels(dim)
    base = 0 if baseline is None else sample.position(dim, baseline)
    values = sample.table([*dims, dim])
    values = values.reshape(-1, *values.shape[-2:])
    if len(values) > MAX_ROWS:
        raise ValueError(f"The table would have {len(values):,} rows. Narrow it with data.sel().")
    tests = compare(data, metric, dim, labels[base], over="seed", **options)
    signs = np.array(["=", "+", "-"])[tests["outcome"].values]
    signs = np.where(tests["runs"].values > 0, signs, "").reshape(len(values), -1)
    signs = np.insert(signs, base, "", axis=1)

    summary = describe(values)
    scatter = summary["std"] if stat == "mean" else summary["q3"] - summary["q1"]

    formats = [_row_format(row, digits) for row in summary[stat]]

    def cell(i: int, j: int) -> str:
        parts = [formats[i](summary[stat][i, j]) if summary["runs"][i, j] else "no value"]
        if summary["runs"][i, j] > 1:
            spread = f"{scatter[i, j]:.1e}" if "e" in parts[0] else formats[i](scatter[i, j])
            parts.append(f"({spread})")
        parts.append(signs[i, j])
        parts += [f"[{n} {kind}]" for kind in ("failed", "missing") if (n := summary[kind][i, j])]
        return " ".join(filter(None, parts))

    names = itertools.product(*([label_text(x) for x in sample.labels(name)] for name in dims))
    rows = [
        [*(name or [metric]), *(cell(i, j) for j in range(len(labels)))]
        for i, name in enumerate(names)
    ]
    width = max(len(dims), 1)
    counts = ["/".join(str((column == sign).sum()) for sign in "+=-") for column in signs.T]
    counts[base] = "baseline"
    rows.append(["+/=/-", *[""] * (width - 1), *counts])
    best = best_first(sample.scores([*dims, dim]).reshape(values.shape), stat)[:, 0].tolist()
    spread = "standard deviation" if stat == "mean" else "interquartile range"
    caption = (
        f"{stat.capitalize()} {metric} ({spread}) over {values.shape[-1]} seeds; "
        f"{'higher' if sample.sign > 0 else 'lower'} is better. +, = and -: better than, not "
        f"different from, and worse than {label_text(labels[base])} in a {tests.attrs['method']}."
        + " A value leaves out the runs that failed."
        * bool(summary["failed"].any())
    )
    bold = frozenset((i, width + j) for i, j in enumerate(best) if summary["runs"][i, j])
    header = [*(dims or ["metric"]), *_names(data, dim, labels)]
    return Table(header, rows, width, caption, bold, f"comparison-{metric}")


def friedman_table(
    data: xr.Dataset,
    metric: str,
    dim: str = "algorithm",
    *,
    over: Dims | None = None,
    **options: Any,
) -> Table:
    """The mean ranks of `friedman`, best first, and whether each differs from the best.

    `over` defaults to the problems and their fields. `options` are `alpha` and `failed`.
    """
    ranking = one_ranking(data, metric, dim, over, **options)
    order, difference = ranking["mean_rank"], float(ranking["critical_difference"])
    is_significant = ranking["p_value"] <= ranking.attrs["alpha"]
    verdicts = np.where(is_significant & (order - order[0] > difference), "worse", "not different")
    names = _names(data, dim, order[dim].values.tolist())
    rows = [
        [n, f"{rank:.2f}", str(v)] for n, rank, v in zip(names, order.values, verdicts, strict=True)
    ]
    rows[0][-1] = ""
    has_failed = (
        np.isinf(Sample.of(final(data), metric).values).any() and options.get("failed") != "drop"
    )
    dropped, blocks = int(ranking["dropped"]), f"{int(ranking['blocks'])} {ranking.attrs['blocks']}"
    caption = (
        f"Friedman ranks by median {metric} over {blocks}, "
        f"1 being the best: p = {float(ranking['p_value']):.3g}. Nemenyi's critical difference at "
        f"the level {ranking.attrs['alpha']:g} is {difference:.2f}."
        + f" Left out for a lack of runs: {dropped}." * bool(dropped)
        + " A run that failed counts as the worst." * bool(has_failed)
    )
    header = [dim, "mean rank", "beside the best"]
    return Table(header, rows, 1, caption, frozenset({(0, 1)}), f"friedman-{metric}")


def _names(data: xr.Dataset, dim: str, labels: list[Any]) -> list[str]:
    return list(map(label_text, shown_names(data, dim, labels)))


def _row_format(values: np.ndarray, digits: int) -> Any:
    """What writes all numbers of a row alike. Its middle value gets `digits` significant digits."""
    sizes = np.sort(abs(values[np.isfinite(values) & (values != 0)]))
    if not len(sizes):
        return f"{{:.{digits - 1}f}}".format
    least, middle, most = (math.floor(math.log10(sizes[i])) for i in (0, (len(sizes) - 1) // 2, -1))
    is_plain = least in _PLAIN_POWERS and most in _PLAIN_POWERS
    if not is_plain or middle - least > max(digits - 2, 0):
        return f"{{:.{digits - 1}e}}".format
    return f"{{:.{max(digits - 1 - middle, 0)}f}}".format
