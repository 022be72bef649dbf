"""Cutting a grid into parts, in each of which one compiled program serves every run."""

import collections
import functools
import itertools
import math
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.checks import suggestion
from jaxmoea.core.component import Component
from jaxmoea.core.problem import BaseProblem
from jaxmoea.core.siblings import may_have_siblings
from jaxmoea.sweeps.study import paths
from jaxmoea.sweeps.study.axes import Axis

MAX_PARTS = 10_000
MAX_RUNS = 100_000_000
ROLES = ("problem", "algorithm")
_MOST_CORNERS = 64


class Part(NamedTuple):
    """The runs that share every static value.

    Attributes:
        root: The "problem", "algorithm" and "archive", with the first value of each traced axis.
        fixed: The index along each static axis that applies to these components.
        traced: The field that each traced axis sets, for those that apply.
        chosen: What runs in the place of `Auto`.
    """

    root: dict[str, Any]
    fixed: dict[str, int]
    traced: dict[str, paths.Path]
    chosen: Algorithm | None = None

    @property
    def problem(self) -> BaseProblem:
        return self.root["problem"]

    @property
    def algorithm(self) -> Algorithm:
        return self.root["algorithm"] if self.chosen is None else self.chosen

    @property
    def pair(self) -> tuple[Hashable, Hashable]:
        """The classes and static values of its problem, and those of its algorithm."""
        return jax.tree.structure(self.problem), jax.tree.structure(self.algorithm)


class Grid:
    """The parts of a study. Cells that differ only along axes that do not apply share their runs.

    Args:
        root: The components. Where `axes` has a "problem" or "algorithm", that replaces it.

    Attributes:
        static: The axes along which the part changes.
        part_of: The index of the part for each cell of those axes, flattened.
    """

    def __init__(self, root: dict[str, Any], axes: dict[str, Axis]) -> None:
        self.axes = axes
        _check_count(math.prod(len(axis.values) for axis in axes.values()), MAX_RUNS, "runs")
        keys = self.keys
        # Axes of whole components come first: they decide which other fields there are.
        structural = [name for name in ROLES if name in axes]
        structural += [key for key in keys if isinstance(axes[key].values[0], Component)]
        plain = [key for key in keys if key not in structural]
        frames = [self._frame(root, cell) for cell in self._cells(structural)]
        fields = [{key: paths.find(root, key) for key in plain} for root, _ in frames]
        for key in keys:
            pairs = zip(frames, fields, strict=True)
            if not any(key in fixed or found.get(key) for (_, fixed), found in pairs):
                raise ValueError(_unknown_key(key, [root for root, _ in frames]))

        def is_traced(key: str) -> bool:
            places = [place for found in fields if (place := found[key])]
            return all(traced for _, traced in places) and axes[key].is_numeric

        traced = [key for key in plain if is_traced(key)]
        static = [key for key in plain if key not in traced]
        self.static = [*structural, *static]
        self._check_parts(self.static)
        self._numbers = {key: np.asarray(axes[key].values, np.float64) for key in traced}
        self.parts: list[Part] = []
        self.part_of: list[int] = []
        seen: dict[Any, int] = {}
        for (frame, chosen), found in zip(frames, fields, strict=True):
            places = {key: place[0] for key, place in found.items() if place}
            for cell in self._cells(static):
                fixed = chosen | {key: index for key, index in cell.items() if key in places}
                number = seen.setdefault(tuple(fixed.items()), len(seen))
                if number == len(self.parts):
                    self.parts.append(self._part(frame, fixed, places))
                self.part_of.append(number)

    @property
    def keys(self) -> list[str]:
        """The axes that set a field."""
        return [name for name in self.axes if name not in (*ROLES, "seed")]

    @property
    def has_host_problem(self) -> bool:
        return any(part.problem.host for part in self.parts)

    @functools.cached_property
    def alike_parts(self) -> dict[int, list[int]]:
        """For each part that may have siblings, the parts of its algorithm and sizes."""
        groups = collections.defaultdict(list)
        for index, part in enumerate(self.parts):
            if may_have_siblings(part.problem, part.algorithm):
                groups[part.pair[1], part.problem.n_var, part.problem.n_obj].append(index)
        return {index: group for group in groups.values() for index in group}

    def components(self, part: Part, cells: Mapping[str, np.ndarray]) -> tuple[Any, Any]:
        """The problem and algorithm of the runs at `cells`, stacked along a leading axis."""
        swept = {path: self._numbers[key][cells[key]] for key, path in part.traced.items()}

        def stacked(keys: tuple[Any, ...], leaf: Any) -> np.ndarray:
            same = np.broadcast_to(leaf, (len(cells["seed"]), *np.shape(leaf)))
            return swept.get(paths.leaf_path(keys), same)

        both = jax.tree.map_with_path(
            stacked, {"problem": part.problem, "algorithm": part.algorithm}
        )
        return both["problem"], both["algorithm"]

    def _cells(self, names: list[str]) -> Iterator[dict[str, int]]:
        self._check_parts(names)
        ranges = [range(len(self.axes[name].values)) for name in names]
        return (dict(zip(names, cell, strict=True)) for cell in itertools.product(*ranges))

    def _check_parts(self, names: list[str]) -> None:
        count = math.prod(len(self.axes[name].values) for name in names)
        _check_count(count, MAX_PARTS, "combinations of components and static values")

    def _frame(self, root: dict[str, Any], cell: dict[str, int]) -> tuple[Any, dict[str, int]]:
        """`root` with the components of `cell`, and the entries of `cell` that applied."""
        applied = {}
        for key, index in cell.items():
            place = ((key,), False) if key in ROLES else paths.find(root, key)
            if place:
                root = paths.with_values(root, {place[0]: self.axes[key].values[index]})
                applied[key] = index
        return root, applied

    def _part(self, frame: Any, fixed: dict[str, int], places: dict[str, paths.Path]) -> Part:
        for first, second in itertools.combinations(places, 2):
            if places[first] == places[second]:
                raise ValueError(f"The grid keys {first!r} and {second!r} set the same field.")
        traced = {key: path for key, path in places.items() if key not in fixed}

        def built(cell: Mapping[str, int]) -> dict[str, Any]:
            values = {path: self.axes[key].values[cell[key]] for key, path in places.items()}
            return paths.with_values(frame, values)

        # Limits are ranges and orderings, so the corners of the grid stand for all its cells.
        ends = [_ends(self._numbers[key]) for key in traced]
        corners = itertools.islice(itertools.product(*ends), _MOST_CORNERS)
        for corner in dict.fromkeys([*corners, *zip(*ends, strict=True)]):
            built(fixed | dict(zip(traced, corner, strict=True)))
        return Part(built(fixed | dict.fromkeys(traced, 0)), fixed, traced)


def program_key(components: Any) -> Hashable:
    """Equal for components that differ only in their traced numbers, and so share a program."""
    leaves, structure = jax.tree.flatten(components)
    return structure, *map(np.shape, leaves)


def _ends(values: np.ndarray) -> tuple[int, int]:
    """The rows with the least and the greatest number. NaN counts as both."""
    rows = values.reshape(len(values), -1)
    return int(rows.min(1, initial=np.inf).argmin()), int(rows.max(1, initial=-np.inf).argmax())


def _check_count(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise ValueError(
            f"The study has {count:,} {things}, and the limit is {limit:,}. "
            "Use fewer values, or split it into several studies."
        )


def _unknown_key(key: str, roots: list[dict[str, Any]]) -> str:
    fields = [path for root in roots for path, _ in paths.fields_in(root) if len(path) > 1]
    names = dict.fromkeys(".".join(path) if "." in key else path[-1] for path in fields)
    return f"No component has a field for the grid key {key!r}. {suggestion(key, names)}"
