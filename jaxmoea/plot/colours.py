"""One colour for each algorithm, in every figure and under any selection."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib import colormaps, rcParams


def colours_along(data: Any, dim: str, labels: Sequence[Any]) -> list[Any]:
    """Those of some labels of a sweep's axis. Names go by their place on the whole axis."""
    coordinate = getattr(data, "coords", {}).get(dim)
    whole = [] if coordinate is None else json.loads(coordinate.attrs.get("labels", "[]"))
    if not set(labels) <= set(whole):
        whole = list(labels)
    return [_colour(whole.index(label)) for label in labels]


def colours_of(fronts: Mapping[Any, Any]) -> list[Any]:
    """Those of named fronts: of their algorithms, if each comes from another one of a sweep."""
    names = [getattr(front, "coords", {}).get("algorithm") for front in fronts.values()]
    labels = [name.item() for name in names if name is not None and not name.ndim]
    if len(set(labels)) < len(fronts):
        return list(map(_colour, range(len(fronts))))
    return colours_along(next(iter(fronts.values())), "algorithm", labels)


def _colour(place: int) -> Any:
    """The style's own colours come first, and then further ones in place of repeats."""
    own = len(rcParams["axes.prop_cycle"])
    return f"C{place}" if place < own else colormaps["tab20b"]((place - own) * 9 % 20)
