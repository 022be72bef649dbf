"""The variables of a result's points."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmoea.core import checks
from jaxmoea.plot.panels import plain
from jaxmoea.runs.result import Result
from jaxmoea.variables import Binary, Choice, Integer

_MOST_PANELS, _PANELS_A_ROW = 36, 4


def solutions(
    result: Result, variables: Sequence[str] | None = None, *, along: str | None = None
) -> Any:
    """A panel for each variable, or those named, against the objective `along` or the first.

    Each has its own scale: logarithmic, whole numbers, or the labels of its choices. A variable
    with a `size` is one panel, with a row for each entry. Gives the axes.
    """
    from matplotlib import pyplot

    if not isinstance(result, Result):
        raise TypeError(f"solutions needs a Result, not a {type(result).__name__}.")
    names = result.objective_names
    along = checks.one_of("along", along or names[0], names)
    plain_places = [(name, None, slice(i, i + 1)) for i, name in enumerate(result.variable_names)]
    named = result.variables.places if result.variables else plain_places
    places: Any = {name: rest for name, *rest in named}
    wanted = [variables] if isinstance(variables, str) else variables or places
    chosen = [checks.one_of("variables", name, list(places)) for name in wanted]
    if len(chosen) > _MOST_PANELS:
        raise ValueError(
            f"{len(chosen)} panels are past the limit of {_MOST_PANELS}. Name fewer variables."
        )
    columns = min(len(chosen), _PANELS_A_ROW)
    rows = -(-len(chosen) // columns)
    figure = pyplot.figure(figsize=(3 * columns, 2.4 * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(len(chosen))]
    for ax, name in zip(axes, chosen, strict=True):
        kind, at = places[name]
        _draw(ax, result.f[:, names.index(along)], result.x[:, at], kind)
        ax.set(xlabel=plain(along), title=plain(name))
    return np.array(axes)


def _draw(ax: Any, f: np.ndarray, x: np.ndarray, kind: Any) -> None:
    if getattr(kind, "size", None):
        point, entry = (
            np.nonzero(x) if isinstance(kind, Binary) else np.indices(x.shape).reshape(2, -1)
        )
        colours = None if isinstance(kind, Binary) else x[point, entry]
        dots = ax.scatter(f[point], entry, s=9, c=colours, marker="s")
        ax.set(ylabel="entry", ylim=(-0.5, kind.size - 0.5))
        ax.locator_params("y", integer=True)
        if not isinstance(kind, Binary):
            ax.figure.colorbar(dots, ax=ax)
        return
    heights = x[:, 0]
    labels: Sequence[str] = ("no", "yes") if isinstance(kind, Binary) else ()
    if isinstance(kind, Choice):
        labels = kind.labels
        if kind.is_coded:
            heights = abs(x - np.array(kind.values, float)).argmin(1)
    ax.plot(f, heights, "o", ms=3.5, mew=0)
    if labels:
        ax.set_yticks(range(len(labels)), list(map(plain, labels)))
        ax.set_ylim(-0.5, len(labels) - 0.5)
    elif isinstance(kind, Integer):
        ax.locator_params("y", integer=True)
    elif getattr(kind, "log", False):
        ax.set_yscale("log")
