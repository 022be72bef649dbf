"""A front in any of the forms that users hold one in."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr


class Objectives(NamedTuple):
    """Rows of objectives in the user's signs, NaN rows included, and what each column is."""

    f: np.ndarray
    names: list[str]
    maximize: np.ndarray


def objectives_of(front: Any) -> Objectives:
    """Read a `Result`, an array `(points, n_obj)`, or one run of a sweep's `front`."""
    if isinstance(front, xr.DataArray) and "sense" in front.coords and front.ndim == 2:
        # A sweep pads the fronts of a problem that has fewer objectives than another.
        front = front.isel(objective=front["sense"].values != "")
    f = np.asarray(getattr(front, "f", front), np.float64)
    if f.ndim != 2 or not f.shape[1]:
        raise ValueError(
            f"A front must be a Result, or have the shape (points, n_obj), not {f.shape}. "
            "Of a sweep's fronts, select one run."
        )
    names = getattr(front, "objective_names", [f"f{i}" for i in range(f.shape[1])])
    maximize = getattr(front, "maximize", False)
    if isinstance(front, xr.DataArray):
        names = front["objective"].values.tolist() if "objective" in front.coords else names
        maximize = front.coords.get("sense") == "max"
    return Objectives(f, list(names), np.broadcast_to(np.asarray(maximize, bool), f.shape[1]))
