"""The figures of a study's kept fronts."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from jaxmoea.analysis.statistics.cases import cases_as_problems, picked_cases
from jaxmoea.analysis.statistics.samples import final, metric_names, shown_names
from jaxmoea.plot import fronts
from jaxmoea.plot.panels import plain
from jaxmoea.report.selecting import (
    MOST_CASES,
    MOST_COLOURS,
    Captioned,
    at_best,
    by_problem,
    new_figure,
    on,
    some,
)
from jaxmoea.sweeps.importing.recorded import problem_of_case

_MOST_SURFACES, _PANELS_A_ROW = 3, 3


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
