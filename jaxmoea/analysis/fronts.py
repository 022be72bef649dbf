"""A front in any of the forms that users hold one in."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from jaxmoea.core.labels import labels_of
from jaxmoea.indicators.inputs import objective_columns, unpadded


class Objectives(NamedTuple):
    """Rows of objectives in the user's signs, NaN rows included, and what each column is."""

    f: np.ndarray
    names: list[str]
    maximize: np.ndarray


def objectives_of(front: Any) -> Objectives:
    """Read a `Result`, a DataFrame, an array `(points, n_obj)`, or one run of a sweep's `front`."""
    front = unpadded(front)
    if isinstance(front, pd.DataFrame):
        return _of_table(front)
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


def errors_of(front: Any, names: list[str]) -> np.ndarray | None:
    """The standard errors of the objectives `names` of a `Result` or its table, if it has any."""
    if not isinstance(front, pd.DataFrame):
        errors = getattr(front, "f_error", None)
        return None if errors is None or np.isnan(errors).all() else np.asarray(errors)
    columns = [front.attrs.get("errors", {}).get(name) for name in names]
    return front[columns].to_numpy(np.float64) if set(columns) <= set(front) else None


def _of_table(table: pd.DataFrame) -> Objectives:
    maximized = table.attrs.get("maximize", {})
    names = list(objective_columns(table))
    flags = np.array([maximized.get(name, False) for name in names], bool)
    texts = list(map(str, names)) if labels_of(table) else [f"f{i}" for i in range(len(names))]
    try:
        return Objectives(table[names].to_numpy(np.float64), texts, flags)
    except (TypeError, ValueError):
        raise ValueError(
            "The table has columns that are no numbers, and each would count as an objective. "
            "Select the objectives, and pass maximize if any is."
        ) from None
