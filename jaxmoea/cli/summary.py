"""What the command line says about a study."""

import numpy as np
import xarray as xr

from jaxmoea.analysis.statistics.samples import (
    Sample,
    final,
    label_text,
    metric_names,
    setting_text,
)
from jaxmoea.analysis.statistics.summaries import best_first, centre
from jaxmoea.store.layout import Layout

_MOST_CASES = 10


def axes_text(layout: Layout) -> str:
    """Such as "6 F x 11 Cr x 10 seed"."""
    return " x ".join(f"{len(labels):,} {name}" for name, labels in layout.labels.items())


def summary_lines(data: xr.Dataset) -> list[str]:
    """The failures, and the range and the best setting of each metric on each problem."""
    data = final(data)
    lines = []
    if infeasible := int((data.done & ~data.feasible).sum()):
        lines.append(f"{infeasible:,} runs found nothing feasible, and have no metrics.")
    if failures := int(data.failures.sum()):
        lines.append(f"{failures:,} evaluations failed.")
    for metric in metric_names(data):
        sample = Sample.of(data, metric)
        if "problem" not in sample.dims:
            lines.append(_best_line(metric, sample))
            continue
        for name in sample.labels("problem")[:_MOST_CASES]:
            title = f"{metric} on {label_text(name)}"
            lines.append(_best_line(title, sample.at("problem", {"problem": name})))
    return lines


def _best_line(title: str, sample: Sample) -> str:
    dims = sample.others(["seed"])
    values = sample.table(dims)
    means = centre(values, "mean")
    if np.isnan(means).all():
        return f"{title}: no run has a value."
    if not dims:
        return f"{title}: mean {means:.4g}"
    line = f"{title}: mean over seeds from {np.nanmin(means):.4g} to {np.nanmax(means):.4g}"
    if sample.higher_is_better is None or np.nanmin(means) == np.nanmax(means):
        return line
    best = best_first(sample.scores(dims).reshape(-1, values.shape[-1]), "mean")[0]
    cell = zip(dims, np.unravel_index(best, means.shape), strict=True)
    return f"{line}, best at {', '.join(setting_text(d, sample.labels(d)[i]) for d, i in cell)}"
