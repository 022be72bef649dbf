"""The paper's Figures 2 to 9."""

from typing import Any

import numpy as np
import xarray as xr

from experiments.common import Findings, subplots
from jaxmoea import plot

SEPARABLE, NON_SEPARABLE = ["WFG4", "WFG7"], ["WFG6", "WFG9"]


def draw(found: Findings, data: xr.Dataset) -> None:
    maps: dict[str, tuple[dict[str, Any], str, str]] = {
        "fig2": ({"angle": 0}, "Cr", "F"),
        "fig3": ({"angle": 5}, "Cr", "F"),
        "fig6": ({"F": 0.5}, "angle", "Cr"),
        "fig7": ({"Cr": 0.1}, "angle", "F"),
        "fig8": ({"Cr": 0.9}, "angle", "F"),
    }
    for name, (fixed, x, y) in maps.items():
        options: Any = {"zaharie": 100 if x == "Cr" else None, "limits": (0.6, 1), "col": "problem"}
        axes = plot.heatmap(data.sel(fixed), "rhv", x, y, **options)
        axes[0].figure.suptitle("DEMO at " + "".join(f"{dim} = {at}" for dim, at in fixed.items()))
        found.figure(name, axes)
    for name, angle in (("fig4", 5), ("fig5", 45)):
        axes = subplots(2, 2)
        axes[0, 0].figure.set_size_inches(8.7, 6.4)
        scales = (SEPARABLE, (0.5, 1.2)), (NON_SEPARABLE, (0.6, 1.7))
        for row, (names, limits) in zip(axes, scales, strict=True):
            options = {"dim": "angle", "value": angle, "baseline": 0, "limits": limits, "ax": row}
            plot.ratio_map(data.sel(problem=names), "rhv", "Cr", "F", col="problem", **options)
        found.figure(name, axes)
    options = {"dim": "Cr", "value": 0.1, "baseline": 1.0, "limits": (0.5, 1.5), "col": "problem"}
    found.figure("fig9", np.ravel(plot.ratio_map(data, "rhv", "angle", "F", **options)))
