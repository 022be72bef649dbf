"""A study, checked in full before anything is compiled or allocated."""

import functools
import json
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxmoea.core import checks
from jaxmoea.core.component import Component, has_users_code
from jaxmoea.core.loop import check_kinds, check_pair
from jaxmoea.core.retracing import Recent
from jaxmoea.driver.arguments import resolved_archive, resolved_dtype
from jaxmoea.driver.floats import computing, of_type
from jaxmoea.driver.frames import columns_of, innermost
from jaxmoea.driver.identity import Code
from jaxmoea.driver.initial import check_box_fits
from jaxmoea.driver.shapes import blank_run, points_per_generation
from jaxmoea.store.layout import Layout, Variable
from jaxmoea.store.record import FIRST_WITH_KINDS
from jaxmoea.sweeps import axes, paths
from jaxmoea.sweeps.budget import Budget
from jaxmoea.sweeps.grid import Grid, Part
from jaxmoea.sweeps.metrics import (
    MetricReference,
    checked_metrics,
    checked_ref_point,
    higher_is_better,
    is_estimate,
    shared_reference,
)
from jaxmoea.variables import Choice

# The fields of `Rotated` and `Shifted`, which leave a front as it is.
_HARMLESS = ("angle", "shift")
COUNTS = {"feasible": "bool", "evaluations": "int64", "failures": "int64", "done": "bool"}


class Study:
    """The arguments of `sweep` that decide its results.

    Attributes:
        coords: The labels of the dimensions that one run's values have.
        variables: What is kept of each run.
    """

    def __init__(
        self,
        problem: Any,
        algorithm: Any,
        *,
        generations: int | None = None,
        max_evaluations: int | None = None,
        grid: Mapping[str, Any] | None = None,
        seeds: Any = 1,
        metrics: Any = None,
        ref_point: Any = None,
        every: int | None = None,
        keep: Any = (),
        max_points: int = 1000,
        archive: Any = None,
        dtype: Any = None,
        store_version: int | None = None,
    ) -> None:
        # A store of version 1 goes on with the metrics that it began with.
        self._is_of_version_1 = store_version == 1
        self._known: dict[Any, Any] = {}
        self.budget, self.store_version = Budget(generations, max_evaluations, every), store_version
        kept = [keep] if isinstance(keep, str) else keep or ()
        self.keep = sorted({checks.one_of("keep", name, ("front", "solutions")) for name in kept})
        self.max_points = checks.whole_number("max_points", max_points, low=1)
        self.metrics = checked_metrics(["hv"] if metrics is None else metrics)
        if not isinstance(grid, Mapping | None):
            raise TypeError(f'grid={grid!r} must be a dict, such as {{"F": [0.3, 0.5]}}.')
        axes.check_names(grid or {}, self.metrics, [self.budget.dim] * bool(every))

        if store_version is not None and store_version < FIRST_WITH_KINDS:
            problem, algorithm = map(_with_first_behaviour, (problem, algorithm))
        self.given = {"problem": problem, "algorithm": algorithm, "archive": archive}
        self.grid = self._grid(_axes(problem, algorithm, grid or {}, seeds))
        parts = self.grid.parts
        for part in parts:
            check_pair(part.root["problem"], part.root["algorithm"])
            self.archive(part)
        self.dtype = max(resolved_dtype(dtype, part.root["problem"]) for part in parts)
        for part in parts:
            check_box_fits(part.root["problem"], self.dtype)
            self.budget.check(type(part.root["algorithm"]).__name__, *self._evaluations(part))
        self._ref_point = checked_ref_point(ref_point, self.grid.axes.get("problem"), problem)
        is_many = any(is_estimate("hv_auto", part.root["problem"].n_obj) for part in parts)
        if metrics is None and is_many and not self._is_of_version_1:
            self.metrics = {"hv": "hv_auto"}
        # Fronts alone are a result too, where there is nothing to measure a hypervolume from.
        if (
            metrics is None
            and self.keep
            and any(self.metric_reference(p).ref_point is None for p in parts)
        ):
            self.metrics = {}
        self.coords = self._coords()
        self.variables = self._variables()

    def stops(self, part: Part) -> list[int]:
        """The generation of `part` at each mark of the budget, as `Budget.stops` gives it."""
        return self.budget.stops(*self._evaluations(part))

    def generations(self, part: Part) -> int:
        return self.stops(part)[-1]

    def planned_runs(self) -> list[int]:
        """How many runs will use the programs of each part."""
        return self.layout(1).part_runs

    def archive(self, part: Part) -> Any:
        """The archive that the runs of `part` keep, if any."""
        return resolved_archive(part.root["archive"], part.root["algorithm"])

    def metric_reference(self, part: Part, problem: Any = None) -> MetricReference:
        """What a run of `part` is measured against. `problem` has that run's traced values."""
        problem, point = innermost(problem or part.root["problem"]), self._given_ref_point(part)
        if not has_users_code(problem) and not self._is_of_version_1:
            return shared_reference(problem, point)
        leaves, structure = jax.tree.flatten(problem)
        key = structure, point, *(np.asarray(leaf).tobytes() for leaf in leaves)
        if (found := self._references.get(key)) is None:
            found = self._references.put(
                key, MetricReference(problem, point, self._is_of_version_1)
            )
        return found

    def shapes(self, part: Part) -> tuple[Any, int]:
        """The shapes of a run's state, and how many members it has. It traces, once."""
        return self._once_for_each_pair(_shapes, part)

    def offspring(self, part: Part) -> int:
        """How many points a generation evaluates. It traces, once."""
        return self._once_for_each_pair(_offspring, part)

    def code(self, part: Part) -> Code:
        """The user's code in `part`, as it was when this was first asked."""
        return self._once_for_each_pair(Code, part)

    @property
    def cases(self) -> list[str]:
        """The axes that set the problem or a field of it. All others but the seed are settings."""
        keys = [key for key in self.grid.axes if key not in ("problem", "algorithm", "seed")]
        of_problem = [key for key in keys if self.sets("problem", key)]
        return ["problem"] * ("problem" in self.grid.axes) + of_problem

    def sets(self, role: str, key: str) -> bool:
        """Whether a grid key is a field of the "problem", or of the "algorithm", in some part."""
        places = (paths.find(part.root, key) for part in self.grid.parts)
        return any(place and place[0][0] == role for place in places)

    def _grid(self, all_axes: dict[str, axes.Axis]) -> Grid:
        return Grid(self.given, all_axes)

    def _evaluations(self, part: Part) -> tuple[int, int]:
        """Those of the first population and of a generation, if the budget needs them."""
        is_needed = self.budget.generations is None
        return part.root["algorithm"].initial_size, self.offspring(part) if is_needed else 1

    def __getstate__(self) -> dict[str, Any]:
        # A worker looks at the user's code for itself.
        return {name: value for name, value in vars(self).items() if name != "_references"} | {
            "_known": {}
        }

    @functools.cached_property
    def _references(self) -> Recent[MetricReference]:
        return Recent(256)

    def _once_for_each_pair(self, function: Any, part: Part) -> Any:
        pair = part.root["problem"], part.root["algorithm"]
        leaves, structure = jax.tree.flatten(pair)
        key = function, structure, *map(np.shape, leaves)
        if key not in self._known:
            self._known[key] = function(*pair, self.dtype)
        return self._known[key]

    def layout(self, batch_size: int) -> Layout:
        """Where each run lies, in batches of this size."""
        grid = self.grid
        return Layout(
            labels={name: axis.labels for name, axis in grid.axes.items()},
            static=grid.static,
            part_of=grid.part_of,
            fixed=[part.fixed for part in grid.parts],
            varying=[[*part.traced, "seed"] for part in grid.parts],
            batch_size=batch_size,
        )

    def arguments(self) -> dict[str, Any]:
        """The study under the keys of a study file, with its components and functions as such."""
        seeds = list(self.grid.axes["seed"].values)
        found = {
            "generations": self.budget.generations,
            "max_evaluations": self.budget.max_evaluations,
            "seeds": len(seeds) if seeds == list(range(len(seeds))) else seeds,
            "metrics": self.metrics,
            "ref_point": self._ref_point,
            "every": self.budget.every,
            "keep": self.keep or None,
            "max_points": self.max_points if self.keep else None,
            "dtype": self.dtype.name,
            "archive": self.given["archive"],
        }
        for name in ("problem", "algorithm"):
            found[f"{name}s" if name in self.grid.axes else name] = self.given[name]
        found["grid"] = {
            key: dict(zip(axis.labels, axis.values, strict=True)) if axis.named else axis.values
            for key, axis in self.grid.axes.items()
            if key not in ("problem", "algorithm", "seed")
        }
        return {key: value for key, value in found.items() if value is not None}

    def _coords(self) -> dict[str, list[Any]]:
        coords: dict[str, list[Any]] = (
            {self.budget.dim: self.budget.marks} if self.budget.every else {}
        )
        for kept, dim, prefix in (("front", "objective", "f"), ("solutions", "variable", "x")):
            if kept in self.keep:
                names = {getattr(p.root["problem"], f"{dim}_labels") for p in self.grid.parts}
                general = [f"{prefix}{i}" for i in range(max(map(len, names)))]
                coords[dim] = list(names.pop()) if len(names) == 1 else general
        return coords

    def _variables(self) -> dict[str, Variable]:
        over_time = {self.budget.dim: len(self.budget.marks)} if self.budget.every else {}
        variables = {
            name: Variable("float64", over_time, self._metric_attrs(metric))
            for name, metric in self.metrics.items()
        }
        for kept, dim in (("front", "objective"), ("solutions", "variable")):
            if kept in self.keep:
                points = max(map(self.most_points, self.grid.parts))
                sizes = {"point": points, dim: len(self.coords[dim])}
                attrs = (
                    {"sense": _senses(self.grid.parts, sizes[dim])}
                    if kept == "front"
                    else _choices(self.grid.parts)
                )
                variables[kept] = Variable(self.dtype.name, sizes, attrs)
        # `done` is last, and so it is written last.
        return variables | {name: Variable(dtype, {}, {}) for name, dtype in COUNTS.items()}

    def most_points(self, part: Part) -> int:
        """How many points a front of `part` has at most, as it is kept."""
        archive, (_, members) = self.archive(part), self.shapes(part)
        if archive is None:
            return members
        # An archive that is still empty gives way to the members.
        return max(archive.size, members) if hasattr(archive, "size") else self.max_points

    def _metric_attrs(self, metric: Any) -> dict[str, Any]:
        higher = higher_is_better(metric)
        facts = self._by_problem(lambda part: self._facts(part, metric))
        return facts | ({} if higher is None else {"higher_is_better": int(higher)})

    def _facts(self, part: Part, metric: Any) -> dict[str, Any]:
        facts = self.metric_reference(part).facts(metric)
        # Any traced field of a problem may move its front.
        moving = [
            key for key, at in part.traced.items() if at[0] == "problem" and at[-1] not in _HARMLESS
        ]
        given = self._given_ref_point(part) is not None
        derived = facts.keys() & {"max_hypervolume", *["ref_point"] * (not given)}
        note = f"from each run's own true front, which may depend on {', '.join(moving)}"
        return facts | dict.fromkeys(derived if moving else (), note)

    def _given_ref_point(self, part: Part) -> Any:
        if isinstance(self._ref_point, dict):
            return self._ref_point.get(self.grid.axes["problem"].labels[part.fixed["problem"]])
        return self._ref_point

    def _by_problem(self, facts_of: Any) -> dict[str, Any]:
        """Facts as attributes: each a value that all parts share, or else text with all values."""
        by_case = {}
        for part in self.grid.parts:
            labels = {name: self.grid.axes[name].labels[i] for name, i in part.fixed.items()}
            labels.pop("algorithm", None)
            by_case[", ".join(map(str, labels.values()))] = facts_of(part)
        attrs = {}
        for fact in dict.fromkeys(fact for facts in by_case.values() for fact in facts):
            values = {case: facts.get(fact, "none") for case, facts in by_case.items()}
            first = next(iter(values.values()))
            listed = "; ".join(f"{case}: {value}" for case, value in values.items())
            attrs[fact] = first if all(value == first for value in values.values()) else listed
        return attrs


def _with_first_behaviour(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {name: _with_first_behaviour(one) for name, one in given.items()}
    return given.with_first_behaviour() if isinstance(given, Component) else given


def _choices(parts: list[Part]) -> dict[str, Any]:
    """For each part, the labels behind the indices in each column of `x` that has any."""
    found = [
        {
            str(place): list(kind.labels)
            for place, kind in enumerate(columns_of(part.root["problem"]).values())
            if isinstance(kind, Choice) and not kind.is_numeric
        }
        for part in parts
    ]
    return {"choices": json.dumps(found)} if any(found) else {}


def _senses(parts: list[Part], columns: int) -> list[list[str]]:
    """For each part, whether each column of its fronts is minimised, maximised or padding."""
    rows = [
        ["max" if sign < 0 else "min" for sign in p.root["problem"].objective_signs] for p in parts
    ]
    return [row + [""] * (columns - len(row)) for row in rows]


def _shapes(problem: Any, algorithm: Any, dtype: np.dtype) -> tuple[Any, int]:
    with computing(dtype):
        state = blank_run(*of_type((problem, algorithm), dtype)).state
        return state, jax.eval_shape(lambda state: algorithm.population(state), state).x.shape[0]


def _offspring(problem: Any, algorithm: Any, dtype: np.dtype) -> int:
    with computing(dtype):
        return points_per_generation(*of_type((problem, algorithm), dtype))


def _axes(problem: Any, algorithm: Any, grid: Mapping[str, Any], seeds: Any) -> dict[str, Any]:
    found = {}
    for name, given in (("problem", problem), ("algorithm", algorithm)):
        if isinstance(given, Mapping):
            found[name] = axes.named_axis(name, given)
        elif isinstance(given, list | tuple):
            raise TypeError(f"Give several {name}s as a dict of name to {name}, not as a list.")
    # A key that matches no field is a lesser fault than a value that is no component.
    for one_problem in found["problem"].values if "problem" in found else [problem]:
        for one in found["algorithm"].values if "algorithm" in found else [algorithm]:
            check_kinds(one_problem, one)
    found |= {key: axes.grid_axis(key, values) for key, values in grid.items()}
    return found | {"seed": axes.seed_axis(seeds)}
