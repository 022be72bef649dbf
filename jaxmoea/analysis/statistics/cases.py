"""The cases of a study: each problem, at each value of its fields that the grid varies."""

import itertools

import numpy as np
import xarray as xr

from jaxmoea.analysis.statistics.samples import roles_of, setting_text


def case_dims(data: xr.Dataset) -> list[str]:
    """The dimensions along which the problem changes, in the order of the runs."""
    roles = roles_of(data)
    return [str(dim) for dim in data["done"].dims if roles.get(str(dim)) == "case"]


def cases_as_problems(data: xr.Dataset, most: int) -> tuple[xr.Dataset, int]:
    """`data` with up to `most` cases, evenly picked, along "problem". Also gives their number.

    The labels read "WFG4, angle = 45", and the coordinate `problem_name` has the problem's own.
    """
    dims = case_dims(data)
    if not dims:
        return data, 1
    shape = [data.sizes[dim] for dim in dims]
    count = int(np.prod(shape))
    picked = np.linspace(0, count - 1, min(count, most)).round().astype(int)
    places = dict(zip(dims, np.unravel_index(picked, shape), strict=True))
    labels = {dim: data[dim].values[place].tolist() for dim, place in places.items()}
    shown = [dim for dim in dims if dim == "problem" or data.sizes[dim] > 1] or dims
    cells = zip(*(labels[dim] for dim in shown), strict=True)
    names = [", ".join(itertools.starmap(setting_text, zip(shown, c, strict=True))) for c in cells]

    indices = {dim: xr.Variable("_case", place) for dim, place in places.items()}
    folded = data.drop_vars(dims).isel(indices).rename(_case="problem")
    own = labels.get("problem", [""] * len(names))
    return folded.assign_coords(problem=names, problem_name=("problem", own)), count
