"""The critical-difference diagram of Demšar (2006)."""

from typing import Any

import numpy as np
import xarray as xr

from jaxmoea.analysis.statistics.friedman_ranks import one_ranking
from jaxmoea.analysis.statistics.samples import Dims, shown_names
from jaxmoea.plot.panels import colours_along, new_axes, plain

_INCHES_A_ROW = 0.24


def critical_difference(
    data: xr.Dataset,
    metric: str,
    dim: str = "algorithm",
    *,
    over: Dims | None = None,
    alpha: float = 0.05,
    ax: Any = None,
) -> Any:
    """The mean Friedman rank of each label of `dim`, with the best on the left.

    A bar joins those that Nemenyi's test cannot tell apart, and all of them if Friedman's test
    finds no difference. `over` defaults to the problems and their fields.
    """
    ranking = one_ranking(data, metric, dim, over, alpha)
    order, difference = ranking["mean_rank"], float(ranking["critical_difference"])
    ranks, labels = order.values, order[dim].values.tolist()
    bars = groups(ranks, difference if ranking["p_value"] <= alpha else np.inf)
    count, half, top = len(ranks), -(-len(ranks) // 2), 0.4 * len(bars) + 1
    is_own = not hasattr(ax, "plot")
    ax = new_axes(ax)
    if is_own:
        ax.figure.set_size_inches(6.5, _INCHES_A_ROW * (top + half + 3))
    names = shown_names(data, dim, labels)
    for i, (rank, colour) in enumerate(zip(ranks, colours_along(data, dim, labels), strict=True)):
        is_left = i < half
        depth, end = top + (i if is_left else count - 1 - i), 0.9 if is_left else count + 0.1
        ax.plot([rank, rank, end], [0, depth, depth], color=colour, lw=1.4, clip_on=False)
        text = f" {plain(names[i], 100)} ({rank:.2f}) "
        ax.text(end, depth, text, ha="right" if is_left else "left", va="center")
    for row, (first, last) in enumerate(bars):
        ends = ranks[first] - 0.03, ranks[last] + 0.03
        ax.plot(ends, [0.5 + 0.4 * row] * 2, color="black", lw=3, solid_capstyle="butt")
    ax.plot([1, min(1 + difference, count)], [-1.7] * 2, "k|-", lw=1, clip_on=False)
    ax.text(1, -1.95, f"critical difference: {difference:.2f}", va="bottom", fontsize=9)
    ax.set(xlim=(1, count), ylim=(top + half - 0.5, -2.8), yticks=[])
    ax.set_xticks(range(1, count + 1, -(-count // 15)))
    ax.xaxis.tick_top()
    ax.spines["top"].set_position(("data", 0))
    ax.spines[["left", "right", "bottom"]].set_visible(False)
    return ax


def groups(ranks: np.ndarray, difference: float) -> list[tuple[int, int]]:
    """The ends of each longest stretch of rising `ranks` that spans `difference` at most."""
    lasts = np.searchsorted(ranks, ranks + difference, "right") - 1
    return [(i, int(j)) for i, j in enumerate(lasts) if j > i and (i == 0 or j > lasts[i - 1])]
