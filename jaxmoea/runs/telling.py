"""Checks on the values that a user tells an `Optimizer`."""

from typing import Any, NamedTuple

import numpy as np

from jaxmoea.core.labels import as_table, check_row_order, in_order, labels_of, unmasked
from jaxmoea.core.problem import BaseProblem


class Told(NamedTuple):
    """Matrices with a row for each point, and the labels that a later table must keep to."""

    f: np.ndarray
    g: np.ndarray
    labels: list[str] | None


def checked_values(
    problem: BaseProblem, points: int, f: Any, g: Any, first_labels: list[str] | None
) -> Told:
    """`f` and `g` for so many points. `first_labels` are the `labels` of the call before."""
    n_constraints = problem.n_constraints
    if g is None and n_constraints:
        raise ValueError(f"With n_constraints={n_constraints}, call tell(f, g).")
    if g is not None and np.size(g) and not n_constraints:
        raise ValueError("tell got g, but this Optimizer was made without n_constraints.")
    f = as_table(f)
    check_row_order("f", f)
    check_row_order("g", g)
    if labels := labels_of(f) if getattr(f, "ndim", 0) == 2 else None:
        ordered = in_order("f", f, problem.objective_labels)
        # Labels that match no name must at least keep the order of the first such table.
        if ordered is f:
            first_labels = first_labels or list(map(str, labels))
        f = in_order("f", ordered, first_labels)
    f = _matrix("f", f, points, problem.n_obj, "objective")
    g = _matrix("g", g, points, n_constraints, "constraint") if n_constraints else f[:, :0]
    return Told(f, g, first_labels)


def _matrix(name: str, values: Any, points: int, columns: int, kind: str) -> np.ndarray:
    rule = f"({points}, {columns}): a row for each point of ask(), and a column for each {kind}"
    try:
        array = np.array(unmasked(values), np.float64)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be numbers of the shape {rule}. Give a row of NaN for a failed point."
        ) from None
    if array.shape != (points, columns) and not (columns == 1 and array.shape == (points,)):
        raise ValueError(f"{name} has the shape {array.shape}. It must be {rule}.")
    return array.reshape(points, columns)
