"""A metric along one axis of a sweep."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.patches import Patch

from jaxmoea.analysis.statistics.samples import Sample, final, setting_text
from jaxmoea.analysis.statistics.summaries import describe
from jaxmoea.plot.panels import legend, panels, plain, tick_labels

# Beyond this ratio of the largest value to the least, an axis is logarithmic.
_LOG_RATIO = 50
_MOST_MARKERS = 30


def profile(
    data: xr.Dataset,
    metric: str,
    x: str,
    *,
    hue: str | None = None,
    row: str | None = None,
    col: str | None = None,
    ax: Any = None,
) -> Any:
    """A metric against `x`: the median and quartiles for numbers, and box plots for names.

    Each label of `hue` has a colour. Panels share their scale, unless they are of several problems.
    """
    sample = Sample.of(final(data, x, hue, row, col), metric)
    found, axes = panels(sample, ax, row, col, x, hue)
    labels = sample.labels(x)
    for panel in found:
        part = sample.at("panel", panel.at)
        groups = part.table([hue, x]) if hue else part.table([x])[None]
        (_boxes if isinstance(labels[0], str | bool) else _bands)(panel.ax, labels, groups)
        panel.ax.set(xlabel=plain(x), ylabel=plain(metric))
        panel.ax.grid(alpha=0.25)
        peers = sample.at("panel", {dim: at for dim, at in panel.at.items() if dim == "problem"})
        panel.ax.set_yscale(_scale(peers.values.values))
    for first, panel in zip(_first_of_problem(found), found, strict=True):
        if first is not panel.ax:
            panel.ax.sharey(first)
            first.autoscale(axis="y")
    if hue:
        names = [setting_text(hue, label) for label in sample.labels(hue)]
        handles = [Patch(color=f"C{i}") for i in range(len(names))]
        legend([panel.ax for panel in found], handles, names)
    return axes


def convergence(
    data: xr.Dataset,
    metric: str,
    *,
    hue: str | None = None,
    row: str | None = None,
    col: str | None = None,
    ax: Any = None,
) -> Any:
    """The median of a metric over the generations, in a band between the quartiles."""
    if "generation" not in getattr(data, "dims", ["generation"]):
        raise ValueError("The sweep recorded its last generation only. Run it with every=10.")
    return profile(data, metric, "generation", hue=hue, row=row, col=col, ax=ax)


def _first_of_problem(found: list[Any]) -> list[Any]:
    firsts: dict[Any, Any] = {}
    return [firsts.setdefault(panel.at.get("problem"), panel.ax) for panel in found]


def _bands(ax: Any, labels: list[Any], groups: np.ndarray) -> None:
    order = np.argsort(labels)
    along, marker = np.array(labels)[order], "o" if len(labels) <= _MOST_MARKERS else None
    for i, values in enumerate(groups):
        summary = describe(values[order])
        ax.plot(along, summary["median"], color=f"C{i}", marker=marker, ms=3)
        ax.fill_between(along, summary["q1"], summary["q3"], color=f"C{i}", alpha=0.2, lw=0)
    # Values that were chosen by their ratios, and not by their differences.
    if _scale(along) == "log" and np.median(along) < along.max() / 5:
        ax.set_xscale("log")


def _boxes(ax: Any, labels: list[Any], groups: np.ndarray) -> None:
    width = 0.7 / len(groups)
    for i, values in enumerate(groups):
        ax.boxplot(
            [runs[np.isfinite(runs)] for runs in values],
            positions=np.arange(len(labels)) + (i - (len(groups) - 1) / 2) * width,
            widths=0.85 * width,
            patch_artist=True,
            manage_ticks=False,
            boxprops={"facecolor": f"C{i}", "alpha": 0.7},
            medianprops={"color": "black"},
            flierprops={"markersize": 3},
        )
    ax.set_xlim(-0.5, len(labels) - 0.5)
    tick_labels(ax.xaxis, labels)


def _scale(values: np.ndarray) -> str:
    finite = values[np.isfinite(values)]
    return "log" if len(finite) and 0 < finite.min() * _LOG_RATIO < finite.max() else "linear"
