"""Choosing figures for whatever axes a study has."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

from jaxmoea.analysis.statistics.cases import case_dims, cases_as_problems
from jaxmoea.analysis.statistics.samples import (
    Sample,
    final,
    label_text,
    metric_names,
    setting_text,
)
from jaxmoea.analysis.statistics.summaries import centre
from jaxmoea.files import disk, specs
from jaxmoea.plot import curves, fronts, maps
from jaxmoea.plot.panels import plain
from jaxmoea.sweeps.metrics import RELATIVE_VOLUMES

MOST_CASES = 16
_MOST_PANELS, _MOST_COLOURS, _MOST_SURFACES = 6, 8, 4


class Captioned(NamedTuple):
    """A figure that pyplot does not know of, and what it shows."""

    figure: Figure
    caption: str


def write_overview(data: xr.Dataset, path: Path) -> bool:
    """Save the first figure of the first metric as a PNG file, if there is a metric."""
    for metric in metric_names(data)[:1]:
        figure, caption = next(metric_figures(data, metric))
        figure.suptitle(plain(caption, 80), fontsize=10)
        with disk.replacing(path) as file:
            figure.savefig(file, format="png", dpi=110)
        return True
    return False


def settings_of(data: xr.Dataset) -> list[str]:
    """The dimensions along which there is something to choose, the longest first."""
    others = (*case_dims(data), "seed")
    dims = [str(d) for d in data["done"].dims if d not in others and data.sizes[d] > 1]
    return sorted(dims, key=lambda dim: -data.sizes[dim])


def metric_figures(data: xr.Dataset, metric: str) -> Iterator[Captioned]:
    """Heat maps for two numeric axes or more, else curves or boxes; then the convergence."""
    whole = data[[metric, "done"]].compute()
    data, _ = cases_as_problems(whole, MOST_CASES)
    dims = settings_of(data)
    fields = [dim for dim in case_dims(whole) if dim != "problem" and whole.sizes[dim] > 1]
    numeric = [dim for dim in dims if data[dim].dtype.kind in "if"]
    col = "problem" if "problem" in data.dims else None
    if len(numeric) >= 2:
        y, x = sorted(numeric[:2], key=list(data["done"].dims).index)
        yield from _heatmaps(final(data), metric, x, y, [d for d in dims if d not in (x, y)])
    elif not numeric and len(dims) < 2 and len(fields) == 1 and fields[0].split(".")[-1] != "n_obj":
        # With no number to choose, the question is how the problem's one field bears on the result.
        hue, figure = next(iter(dims), None), _figure()
        shown = _some(_some(whole, "problem", MOST_CASES), hue, _MOST_COLOURS)
        by_problem = "problem" if "problem" in whole.dims else None
        curves.profile(shown, metric, fields[0], hue=hue, col=by_problem, ax=figure)
        yield Captioned(figure, f"Median and quartiles of {metric} over the seeds")
    else:
        ordered = [*numeric, *(dim for dim in dims if dim not in numeric)] or ["setting"]
        x, hue = ordered[0], next(iter(ordered[1:]), None)
        shown, note = _at_best(_some(data, hue, _MOST_COLOURS), metric, x, hue)
        if not dims:
            shown = shown.expand_dims(setting=["all runs"])
        figure = _figure()
        curves.profile(shown, metric, x, hue=hue, col=col, ax=figure)
        yield Captioned(figure, f"Median and quartiles of {metric} over the seeds{note}")
    if "generation" in data.dims:
        hue = "algorithm" if "algorithm" in dims else next(iter(dims), None)
        shown, note = _at_best(_some(data, hue, _MOST_COLOURS), metric, hue)
        figure = _figure()
        curves.convergence(shown, metric, hue=hue, col=col, ax=figure)
        yield Captioned(figure, f"Median and quartiles of {metric} during the runs{note}")


def front_figures(data: xr.Dataset) -> Iterator[Captioned]:
    """For each problem, the kept fronts of a few algorithms, at the best of the other settings."""
    data = _some(cases_as_problems(data, MOST_CASES)[0], "algorithm", _MOST_SURFACES)
    for name, one in _by_problem(data):
        shown, note = _at_best(one, next(iter(metric_names(data)), None), "algorithm")
        shown = shown.squeeze([d for d in shown["done"].dims if _is_spare(shown, d)])
        kept = shown["front"].where(shown["feasible"]).dropna("objective", how="all")
        if kept.sizes["objective"] < 2:
            continue
        by_algorithm = {"": kept}
        if "algorithm" in kept.dims:
            by_algorithm = {label: kept.sel(algorithm=label) for label in kept["algorithm"].values}
        # A run that is not computed yet has not failed to attain anything.
        done = {n: shown["done"].sel(algorithm=n) if n else shown["done"] for n in by_algorithm}
        by_algorithm = {
            n: f.isel(seed=done[n].values) for n, f in by_algorithm.items() if done[n].any()
        }
        figure, known = _figure(), _true_front(data, name, kept.sizes["objective"])
        if kept.sizes["objective"] == 2:
            levels = (50,) if len(by_algorithm) > 1 else (0, 50, 100)
            fronts.attainment(by_algorithm, known, percentiles=levels, ax=figure)
            what = "What so many percent of the seeds attain"
        else:
            first = {label or "front": runs.isel(seed=0) for label, runs in by_algorithm.items()}
            fronts.front(first, known, ax=figure)
            what = "The front of the first seed"
        figure.set_size_inches(7, 4.2)
        yield Captioned(figure, f"{what}{_on(name)}{note}")


def _heatmaps(
    data: xr.Dataset, metric: str, x: str, y: str, more: list[str]
) -> Iterator[Captioned]:
    """Only RHV has one scale for all problems, so only there do they share a figure."""
    study = json.loads(data.attrs.get("study", "{}"))
    is_de = {x, y} == {"F", "Cr"} and "pop_size" not in data.dims
    size = study.get("algorithm", {}).get("pop_size") if is_de else None
    cases: list[tuple[Any, xr.Dataset, str | None]] = []
    if "problem" in data.dims and study.get("metrics", {}).get(metric) in RELATIVE_VOLUMES:
        cases.append((None, data, "problem"))
    if more or not cases:
        cases += [(name, one, next(iter(more), None)) for name, one in _by_problem(data)]
    for name, one, col in cases:
        panels = one if col == "problem" else _some(one, col, _MOST_PANELS)
        shown, note = _at_best(panels, metric, x, y, col)
        values, figure = shown[metric].values, _figure()
        log = bool(0 < np.nanmin(values, initial=np.inf) * 50 < np.nanmax(values, initial=0))
        log &= shown[metric].attrs.get("higher_is_better") == 0
        maps.heatmap(shown, metric, x, y, col=col, zaharie=size, log=log, ax=figure)
        ring = ". The ring marks the best cell" * ("higher_is_better" in shown[metric].attrs)
        yield Captioned(figure, f"Mean {metric} over the seeds{_on(name)}{note}{ring}")


def _at_best(data: xr.Dataset, metric: str | None, *free: str | None) -> tuple[xr.Dataset, str]:
    """`data` with each other setting fixed as in the cell that ranks best on the problems."""
    dims = settings_of(data)
    fixed = [dim for dim in dims if dim not in free]
    if not fixed:
        return data, ""
    cell: Any = [0] * len(dims)
    if metric is not None and "higher_is_better" in data[metric].attrs:
        sample = Sample.of(final(data), metric)
        cases = sample.others([*dims, "seed"])
        means = np.nan_to_num(centre(sample.scores([*cases, *dims]), "mean"), nan=-np.inf)
        shape = means.shape[len(cases) :]
        ranks = stats.rankdata(means.reshape(-1, int(np.prod(shape))), axis=1).sum(0)
        cell = np.unravel_index(ranks.argmax(), shape)
    data = data.isel({dim: cell[dims.index(dim)] for dim in fixed})
    note = ", ".join(setting_text(dim, data[dim].item()) for dim in fixed)
    return data.drop_vars(fixed), f", at {note}"


def _true_front(data: xr.Dataset, name: str | None, n_obj: int) -> np.ndarray | None:
    """The front of a built-in problem. A user's code is never run."""
    study = json.loads(data.attrs.get("study", "{}"))
    if any(key.split(".")[-1] == "problem" for key in study.get("grid", ())):
        return None
    name = data["problem_name"].sel(problem=name).item() if name else None
    try:
        problem = specs.build(study["problems"][name] if name else study["problem"])
        front = problem.pareto_front()
    except (KeyError, ValueError, NotImplementedError):
        return None
    return front if front.shape[1] == n_obj else None


def _by_problem(data: xr.Dataset) -> list[tuple[str | None, xr.Dataset]]:
    if "problem" not in data.dims:
        return [(None, data)]
    return [(name, data.sel(problem=name, drop=True)) for name in data["problem"].values.tolist()]


def _some(data: xr.Dataset, dim: str | None, most: int) -> xr.Dataset:
    """`data` with at most so many labels of `dim`, evenly picked."""
    if dim not in data.dims or data.sizes[dim] <= most:
        return data
    return data.isel({dim: np.linspace(0, data.sizes[dim] - 1, most).round().astype(int)})


def _is_spare(data: xr.Dataset, dim: Any) -> bool:
    return dim != "seed" and data.sizes[dim] == 1


def _on(name: str | None) -> str:
    return "" if name is None else f" on {label_text(name)}"


def _figure() -> Figure:
    return Figure(layout="constrained")
