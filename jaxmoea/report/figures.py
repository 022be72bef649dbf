"""Choosing the figures of a metric and of the kept fronts, for whatever axes a study has."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jaxmoea.analysis.statistics.cases import case_dims, cases_as_problems, picked_cases
from jaxmoea.analysis.statistics.samples import final, metric_names, shown_names
from jaxmoea.files import disk
from jaxmoea.plot import curves, fronts, maps
from jaxmoea.plot.panels import plain
from jaxmoea.report.selecting import (
    MOST_CASES,
    MOST_COLOURS,
    Captioned,
    at_best,
    by_problem,
    new_figure,
    on,
    settings_of,
    some,
)
from jaxmoea.store.labelling import time_dim
from jaxmoea.sweeps.importing.recorded import problem_of_case
from jaxmoea.sweeps.metrics.definitions import RELATIVE_VOLUMES

_MOST_PANELS, _CASES_A_FIGURE = 6, 16
_MOST_SURFACES, _PANELS_A_ROW = 3, 3


def write_overview(data: xr.Dataset, path: Path) -> bool:
    """Save the first figure of the first metric as a PNG file, if there is a metric."""
    for metric in metric_names(data)[:1]:
        figure, caption, _ = next(metric_figures(data, metric))
        figure.suptitle(plain(caption, 80), fontsize=10)
        with disk.replacing(path) as file:
            figure.savefig(file, format="png", dpi=110)
        return True
    return False


def metric_figures(data: xr.Dataset, metric: str) -> Iterator[Captioned]:
    """Heat maps for two numeric axes or more, else curves or boxes; then the convergence."""
    whole = data[[metric, "done"]].compute()
    data, _ = cases_as_problems(whole, MOST_CASES)
    dims = settings_of(data)
    fields = [dim for dim in case_dims(whole) if dim != "problem" and whole.sizes[dim] > 1]
    numeric = [dim for dim in dims if data[dim].dtype.kind in "if"]
    if len(numeric) >= 2:
        y, x = sorted(numeric[:2], key=list(data["done"].dims).index)
        yield from _heatmaps(final(data), metric, x, y, [d for d in dims if d not in (x, y)])
    elif not numeric and len(dims) < 2 and len(fields) == 1 and fields[0].split(".")[-1] != "n_obj":
        # With no number to choose, the question is how the problem's one field bears on the result.
        shown, note = some(whole, "problem", MOST_CASES)
        yield from _profiles(shown, metric, fields[0], next(iter(dims), None), note)
    else:
        ordered = [*numeric, *(dim for dim in dims if dim not in numeric)] or ["setting"]
        x, hue = ordered[0], next(iter(ordered[1:]), None)
        shown, note = at_best(data, metric, x, hue)
        shown = shown if dims else shown.expand_dims(setting=["all runs"])
        yield from _profiles(shown, metric, x, hue, note)
    if time := time_dim(data):
        hue = "algorithm" if "algorithm" in dims else next(iter(dims), None)
        shown, note = at_best(data, metric, hue)
        yield from _profiles(shown, metric, time, hue, note)


def _profiles(
    data: xr.Dataset, metric: str, x: str, hue: str | None, note: str
) -> Iterator[Captioned]:
    data, fewer = some(data, hue, MOST_COLOURS)
    name, what = (
        ("convergence", "during the runs") if x == time_dim(data) else ("seeds", "over the seeds")
    )
    col = "problem" if "problem" in data.dims else None
    count = data.sizes[col] if col else 1
    for cases in np.array_split(np.arange(count), -(-count // _CASES_A_FIGURE)):
        figure = new_figure()
        curves.profile(
            data.isel({col: cases}) if col else data, metric, x, hue=hue, col=col, ax=figure
        )
        yield Captioned(
            figure, f"Median and quartiles of {metric} {what}{note}{fewer}", f"{name}-{metric}"
        )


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
        cases += [(name, one, next(iter(more), None)) for name, one in by_problem(data)]
    for name, one, col in cases:
        panels, fewer = (one, "") if col == "problem" else some(one, col, _MOST_PANELS)
        shown, note = at_best(panels, metric, x, y, col)
        values, figure = shown[metric].values, new_figure()
        log = bool(0 < np.nanmin(values, initial=np.inf) * 50 < np.nanmax(values, initial=0))
        log &= shown[metric].attrs.get("higher_is_better") == 0
        maps.heatmap(shown, metric, x, y, col=col, zaharie=size, log=log, ax=figure)
        ring = ". The ring marks the best cell" * ("higher_is_better" in shown[metric].attrs)
        caption = f"Mean {metric} over the seeds{on(name)}{note}{fewer}{ring}"
        yield Captioned(figure, caption, f"map-{metric}-{name or ''}")


def front_figures(data: xr.Dataset) -> Iterator[Captioned | str]:
    """For each case, each algorithm's fronts beside the true one, or a sentence on their lack."""
    folded, fewer = some(cases_as_problems(final(data), MOST_CASES)[0], "algorithm", MOST_COLOURS)
    metric = next(iter(metric_names(data)), None)
    for (name, one), case in zip(by_problem(folded), picked_cases(data, MOST_CASES), strict=True):
        shown, note = at_best(one, metric, "algorithm")
        spare = [d for d in shown["done"].dims if d not in ("seed", "algorithm")]
        shown = shown.squeeze(spare).compute()
        kept = shown["front"].where(shown["feasible"]).dropna("objective", how="all")
        if kept.sizes["objective"] < 2:
            yield f"There is no feasible front of two or more objectives to draw{on(name)}."
            continue
        runs = _by_algorithm(
            shown.assign(front=kept).dropna("objective", how="all", subset=["front"])
        )
        known = _true_front(data, case)
        if kept.sizes["objective"] == 2 and len(runs) <= _MOST_SURFACES:
            figure, what = _attainment(runs, known), "What so many percent of the seeds attain"
        else:
            figure = _panels(runs, metric, known, kept.sizes["objective"])
            what = f"The front of the run with the median {metric}" if metric else "The first front"
        true = "The true front is grey" if known is not None else "The true front is not at hand"
        yield Captioned(figure, f"{what}{on(name)}{note}{fewer}. {true}", f"fronts-{name or ''}")


def _by_algorithm(data: xr.Dataset) -> dict[str, xr.Dataset]:
    """The finished runs of each. One that is not computed yet has not failed to attain anything."""
    groups = {"": data}
    if "algorithm" in data.dims:
        labels = data["algorithm"].values.tolist()
        names = shown_names(data, "algorithm", labels)
        groups = {
            name: data.sel(algorithm=label) for name, label in zip(names, labels, strict=True)
        }
    return {name: own.isel(seed=own["done"].values) for name, own in groups.items()}


def _attainment(runs: dict[str, xr.Dataset], known: np.ndarray | None) -> Any:
    figure, levels = new_figure(), (50,) if len(runs) > 1 else (0, 50, 100)
    done = {name: own["front"] for name, own in runs.items() if own.sizes["seed"]}
    fronts.attainment(done, known, percentiles=levels, ax=figure)
    figure.set_size_inches(7, 4.2)
    return figure


def _panels(runs: dict[str, xr.Dataset], metric: str | None, known: Any, n_obj: int) -> Any:
    figure, columns = new_figure(), min(len(runs), _PANELS_A_ROW)
    rows = -(-len(runs) // columns)
    figure.set_size_inches(3.4 * columns + 2 * (columns == 1), 2.9 * rows + (columns == 1))
    for place, (name, own) in enumerate(runs.items(), 1):
        ax = figure.add_subplot(rows, columns, place, projection="3d" if n_obj == 3 else None)
        own = own.isel(seed=own["feasible"].values)
        if not own.sizes["seed"]:
            ax.set_title(plain(f"{name}: no feasible run"), fontsize=10)
            ax.set_axis_off()
            continue
        run = np.argsort(own[metric].values, kind="stable")[own.sizes["seed"] // 2] if metric else 0
        fronts.front(own["front"].isel(seed=run), known, ax=ax)
        ax.set_title(plain(name), fontsize=10)
    return figure


def _true_front(data: xr.Dataset, case: dict[str, Any]) -> np.ndarray | None:
    """That of a built-in problem. A user's code is never run."""
    try:
        return problem_of_case(data, case).pareto_front()
    except (KeyError, ValueError, NotImplementedError):
        return None
