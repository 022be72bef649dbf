"""Fronts from elsewhere, measured as those of a study were."""

import collections
import functools
import itertools
import json
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxmoea.algorithms import NSGA2
from jaxmoea.archives.fronts import best_rows
from jaxmoea.core import loop, steps
from jaxmoea.core.labels import in_order
from jaxmoea.core.messages import warn_user
from jaxmoea.core.problem import BaseProblem
from jaxmoea.core.steps import unstarted_runs
from jaxmoea.files import specs
from jaxmoea.indicators.inputs import unpadded
from jaxmoea.machine.hardware import computing
from jaxmoea.store.imported import Imported, keep_import, with_imports
from jaxmoea.store.labelling import described_components, is_case
from jaxmoea.store.loading import load
from jaxmoea.store.older_versions import metrics_of_store
from jaxmoea.store.record import FORMAT_VERSION
from jaxmoea.store.storage import storage_at
from jaxmoea.sweeps.importing.front_files import (
    Expected,
    ForeignRun,
    check_no_gap,
    foreign_runs,
    index_of,
)
from jaxmoea.sweeps.importing.recorded import problem_of_case
from jaxmoea.sweeps.metrics.definitions import RELATIVE_VOLUMES, MetricReference

Cell = dict[str, int]


def import_fronts(
    study: xr.Dataset | str | os.PathLike[str],
    fronts: Any,
    name: str | None = None,
    *,
    problem: BaseProblem | Mapping[str, BaseProblem] | None = None,
    metrics: Mapping[str, Callable[..., Any]] | None = None,
    columns: Sequence[int] | None = None,
    negated: bool | None = None,
) -> xr.Dataset:
    """Add another program's results to a study, as a further algorithm that is marked as imported.

    Each run's non-dominated points are measured against the study's own reference points and
    fronts. Runs keep their seeds if the study has them all, and else take the study's in order.

    Args:
        study: A sweep's Dataset, or the folder of a store, which then keeps the import.
        fronts: In the problems' signs. A list with an array `(points, n_obj)` for each run, or a
            dict of each problem's name to such a list. Or a DataFrame or CSV file like that of
            `jaxmoea export --points`, with columns for the problem, the seed and the objectives.
            Or files without a header, in which empty lines or `#` lines separate runs: a path, a
            pattern, a folder or a list of these. `{problem}` in a path stands for each name.
        name: What to call the algorithm. A table can give names in its column `algorithm`.
        problem, metrics: As they were given to `sweep`. They are needed only for a problem class
            or a metric function of your own, since results hold no code.
        columns: Which columns of a file without a header are the objectives, counted from 0.
        negated: Whether the fronts hold maximised objectives with the opposite sign, as programs
            that only minimise write them. A file without a header needs it for such a problem.

    Returns:
        The study with these runs, and with the coordinate `imported` along `algorithm`.
    """
    folder = None if isinstance(study, xr.Dataset) else storage_at(study, "study")
    data: Any = study if folder is None else load(folder)
    described = json.loads(data.attrs.get("study", "{}"))
    if not described.keys() & {"generations", "max_evaluations"}:
        raise ValueError("study must be the Dataset of one sweep, or its folder.")
    measurer = _Measurer(data, described, problem, metrics or {}, negated)
    several = [dim for dim in measurer.cases if data.sizes[dim] > 1]
    by_name = collections.defaultdict(list)
    expected = Expected(measurer.known_labels, several, measurer.namings(), _checked(columns))
    runs = foreign_runs(fronts, expected)
    names = set(map(_algorithm_of, runs))
    if name is not None and len(names) > 1:
        raise ValueError(f"The table has {len(names)} algorithms. Leave the name out, or keep one.")
    for run in runs:
        by_name[_algorithm_of(run) if name is None else name].append(run)
    imports = [measurer.imported(_checked_name(data, own), by_name[own]) for own in by_name]
    if folder is None:
        return with_imports(data, imports)
    for each in imports:
        if each.name in data.coords.get("algorithm", ()):
            warn_user(f"The earlier import of {each.name!r} is replaced as a whole.")
        keep_import(folder, each, data.attrs.get("growths", 0))
    return load(folder)


class _Measurer:
    """Finds the cells of foreign runs in a study, and takes its metrics of them."""

    def __init__(
        self,
        data: xr.Dataset,
        study: Any,
        problem: Any,
        functions: Mapping[str, Any],
        negated: bool | None,
    ) -> None:
        self._data, self._study, self._negated = data, study, negated
        self._labels = {str(dim): data[dim].values.tolist() for dim in data["done"].dims}
        self.cases = [dim for dim in self._labels if is_case(data, dim)]
        # A case that was selected is still known by its coordinate.
        self._chosen = {
            str(n): c.item() for n, c in data.coords.items() if not c.ndim and is_case(data, n)
        }
        self.known_labels = self._labels | {dim: [label] for dim, label in self._chosen.items()}
        self.known_labels.setdefault("problem", _names_of(study.get("problem", {})))
        self._problem = functools.cache(lambda *at: problem_of_case(data, self._case(at), problem))
        self._metrics = {n: m for n, m in study["metrics"].items() if n in data}
        for name, metric in self._metrics.items():
            if ":" in metric and specs.describe(functions.get(name)) != metric:
                raise ValueError(
                    f"The metric {name!r} is your function {metric}. Pass it again in metrics=, or "
                    "on the command line give --study."
                )
            self._metrics[name] = functions[name] if ":" in metric else metric
        self._references: dict[tuple[int, ...], MetricReference] = {}

    def namings(self) -> list[tuple[str, ...]]:
        cases = itertools.product(*(range(len(self._labels[dim])) for dim in self.cases))
        own = {self._problem(*at).objective_labels for at in itertools.islice(cases, 1000)}
        general = {tuple(f"f{i}" for i in range(len(names))) for names in own}
        return sorted(own | general, key=lambda names: (-len(names), names in general, names))

    def imported(self, name: str, runs: list[ForeignRun]) -> Imported:
        placed = self._with_seeds(name, self._placed(name, runs))
        values: dict[str, list[Any]] = collections.defaultdict(list)
        fronts = []
        for cell, run in placed:
            at = tuple(cell[dim] for dim in self.cases)
            f, is_feasible = self._front(run, self._problem(*at))
            fronts.append(f)
            values["feasible"].append(is_feasible)
            for own, metric in self._metrics.items():
                value = self._measured(metric, f, at, cell["seed"]) if is_feasible else np.nan
                values[own].append(value)
        cells = {dim: [cell[dim] for cell, _ in placed] for dim in placed[0][0]}
        return Imported(name, cells, dict(values), fronts)

    def _case(self, at: tuple[int, ...]) -> dict[str, Any]:
        return self._chosen | {d: self._labels[d][i] for d, i in zip(self.cases, at, strict=True)}

    def _placed(self, name: str, runs: list[ForeignRun]) -> list[tuple[Cell, ForeignRun]]:
        """The runs that the study has a cell for. Their seeds are still to come."""
        placed, unknown = [], set()
        for run in runs:
            known = self.known_labels
            dims = sorted((run.labels.keys() & known.keys()) - {"seed", "algorithm"})
            found: Any = {dim: index_of(run.labels[dim], known[dim]) for dim in dims}
            unknown |= {f"{dim} = {run.labels[dim]}" for dim in dims if found[dim] is None}
            cell = {dim: index for dim, index in found.items() if dim in self._labels}
            if None not in found.values():
                placed.append((dict.fromkeys(self.cases, 0) | cell, run))
        message = f"The study has no {', '.join(sorted(unknown)[:8])}"
        if not placed:
            raise ValueError(f"{message}. Name the cases of {name!r} as the study does.")
        if unknown:
            warn_user(f"{message}, so {len(runs) - len(placed):,} runs of {name!r} are left out.")
        return placed

    def _with_seeds(self, name: str, placed: list[tuple[Cell, ForeignRun]]) -> list[Any]:
        seeds, groups = self._labels["seed"], collections.defaultdict(list)
        for cell, run in placed:
            groups[tuple(cell.items())].append(run)
        found = []
        for place, runs in groups.items():
            if len(runs) > len(seeds):
                extra = runs[len(seeds)].origin
                raise ValueError(
                    f"{name!r} has {len(runs)} runs of one case, and the study {len(seeds)} seeds. "
                    "Grow the study by more seeds, or give fewer runs."
                    + (extra and f" A file, an empty line or a # line starts a run, as at {extra}.")
                )
            own: Any = [index_of(run.labels["seed"], seeds) for run in runs]
            own = range(len(runs)) if len(set(own) - {None}) < len(runs) else own
            found += [(dict(place, seed=i), run) for i, run in zip(own, runs, strict=True)]
        return found

    def _front(self, run: ForeignRun, problem: BaseProblem) -> tuple[np.ndarray, bool]:
        f = np.array(unpadded(in_order("A front", run.f, problem.objective_labels)), np.float64)
        f = f.reshape(0, problem.n_obj) if not f.size or np.isnan(f).all() else f
        f = f[:, : np.flatnonzero(~np.isnan(f).all(0))[-1] + 1] if f.ndim == 2 and len(f) else f
        if f.shape[1:] != (problem.n_obj,):
            raise ValueError(
                f"The front at {run.origin or run.labels} has the shape {f.shape}. It must be "
                f"(points, {problem.n_obj}), as {type(problem).__name__} has so many objectives."
            )
        check_no_gap(run, f, problem.objective_labels)
        if self._negated is None and run.origin and np.min(problem.objective_signs) < 0:
            raise ValueError(
                f"{run.origin}: the problem maximises, and the file does not say in which sign. "
                "Give negated=True or --negated if such objectives have the opposite sign, as in "
                "jMetal, and else negated=False or --not-negated."
            )
        f = f * problem.objective_signs if self._negated else f
        violation = 1.0 - np.resize(run.feasible, len(f))
        rows = best_rows(f * problem.objective_signs, violation)
        return f[rows], bool(len(rows) and not violation[rows].any())

    def _measured(self, metric: Any, f: np.ndarray, at: tuple[int, ...], seed: int) -> float:
        problem = self._problem(*at)
        if at not in self._references:
            point = self._study.get("ref_point")
            point = point.get(self._case(at)["problem"]) if isinstance(point, dict) else point
            best = metrics_of_store(
                self._data.attrs.get("format_version", FORMAT_VERSION)
            ).max_hypervolume
            self._references[at] = MetricReference(problem, point and tuple(point), best)
        initial = self._first_points(problem)[seed] if metric in RELATIVE_VOLUMES else f
        return float(self._references[at].measure(metric, f, initial, lambda: None))

    @functools.cached_property
    def _first_points(self) -> Callable[[BaseProblem], list[np.ndarray]]:
        """The feasible part of the first population under each seed, from which `rhv` counts."""
        first = next(iter(described_components(self._data, "algorithm").values()))
        algorithm = NSGA2(pop_size=max(first.get("pop_size", 100), 2))

        def points_of(problem: BaseProblem) -> list[np.ndarray]:
            def start(run: Any) -> Any:
                coded = problem.with_precomputation()
                return loop.evaluate_offspring(
                    coded, algorithm, steps.sample(coded, algorithm, run)
                )[0]

            with computing(np.dtype(self._study["dtype"])):
                runs = unstarted_runs(self._labels["seed"], 0)
                _, f, violation = jax.device_get(jax.jit(jax.vmap(start))(runs))
            return [
                own[kept == 0] * problem.objective_signs
                for own, kept in zip(f, violation, strict=True)
            ]

        return functools.cache(points_of)


def _algorithm_of(run: ForeignRun) -> str:
    return run.labels.get("algorithm", "").removeprefix("'")


def _names_of(spec: dict[str, Any]) -> list[str]:
    """What a table may call a problem that the study has given no name."""
    own = [spec.get("fn", spec["type"]).rpartition(":")[2]] if spec else []
    return own + (_names_of(spec["problem"]) if "problem" in spec else [])


def _checked(columns: Any) -> list[int] | None:
    if columns is None:
        return None
    if np.ndim(columns) != 1 or np.asarray(columns).dtype.kind not in "iu":
        raise TypeError(f"columns must be a list of whole numbers, such as [2, 3]: {columns!r}.")
    return list(map(int, columns))


def _checked_name(data: xr.Dataset, name: Any) -> str:
    if not isinstance(name, str) or not name.strip():
        raise ValueError("Give the imported algorithm a name, as text.")
    if name in described_components(data, "algorithm"):
        raise ValueError(f"The study has an algorithm {name!r} of its own. Give another name.")
    return name
