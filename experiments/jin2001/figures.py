"""Fronts with labels, and one legend for a whole figure."""

from typing import Any

import numpy as np

from experiments.common import Findings
from jaxmoea import plot


def draw_front(
    ax: Any, points: Any, problem: Any, title: str, label: str = "archive", colour: str = "C0"
) -> None:
    """`plot.front`, with the labels that `save` puts in the legend."""
    found, true = plot.front(points, problem, ax=ax).lines[-2:]
    found.set(label=label, color=colour)
    true.set_label("true front")
    ax.set_title(title)


def save(found: Findings, name: str, axes: Any, title: str = "") -> None:
    """Save a figure, with each label of its axes once in a legend below them."""
    figure = np.ravel(axes)[0].figure
    handles = {}
    for ax in np.ravel(axes):
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            handles.setdefault(label, handle)
    place = {"loc": "outside lower center", "ncols": min(len(handles), 2 * np.size(axes))}
    legend = figure.legend(handles.values(), handles, frameon=False, **place)
    for handle in legend.legend_handles:
        if hasattr(handle, "set_markersize"):
            handle.set_markersize(7)
    if title:
        figure.suptitle(title)
    found.figure(name.lower().replace(" ", "-"), axes)
