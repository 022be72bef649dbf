"""python -m experiments.jin2001"""

from typing import Any

import jax
import numpy as np
import xarray as xr

import jaxmoea as jm
from experiments.common import Findings, experiment, is_recovered, median_run, subplots, text
from experiments.jin2001 import holes
from experiments.jin2001.figures import draw_front, save
from experiments.jin2001.settings import (
    ALGORITHM_1,
    ARCHIVES,
    GENERATIONS,
    KINDS,
    METHODS,
    SCHEDULES,
    STRATEGIES,
    functions,
)
from jaxmoea import analysis


def compared(
    found: Findings, archive: str, n_var: int, methods: dict[str, Any], figure: str
) -> xr.Dataset:
    """Print the medians, and draw the archive of the median run of each."""
    tests = functions(found, n_var)
    options = {"archive": ARCHIVES[archive], "keep": ["front"], "max_points": 300}
    metrics = {"igd": "igd", "gap": holes.widest_gap}
    data = found.sweep(tests, methods, generations=GENERATIONS, metrics=metrics, **options)
    medians = data.igd.median("seed")
    rows = [[name, *medians.sel(algorithm=name).values] for name in methods]
    found.table(f"Median IGD, n = {n_var} ({archive})", ["", *tests], rows)
    axes = subplots(len(methods), len(tests))
    for row, method in zip(axes, methods, strict=True):
        for ax, (name, problem) in zip(row, tests.items(), strict=True):
            run = median_run(data.sel(algorithm=method, problem=name), "igd")
            title = f"{method} on {name}, n = {n_var}"
            draw_front(ax, run.front, problem, title, f"archive ({archive})")
    save(found, f"{figure}-{archive}", axes)
    good = [is_recovered(medians.sel(problem=name), problem) for name, problem in tests.items()]
    return data.assign(median=medians, recovered=xr.concat(good, "problem"))


def names(chosen: xr.DataArray) -> str:
    """The functions for which `chosen` is true."""
    return ", ".join(chosen.problem.values[chosen.values]) or "none"


def draw_weights(found: Findings) -> None:
    random, periodic = subplots(1, 2)[0]
    random.plot(SCHEDULES["RWA"].at(np.zeros(()), jax.random.key(0), 100, 2)[:, 0], ".")  # type: ignore[arg-type]
    random.set(title="RWA", xlabel="offspring", ylabel="w1")
    weights = SCHEDULES["DWA"].at(np.arange(201.0), jax.random.key(0), 1, 2)  # type: ignore[arg-type]
    periodic.plot(weights, label=["w1", "w2"])
    periodic.set(title="DWA", xlabel="generation", ylabel="weight")
    save(found, "fig01-02-weights", [random, periodic])


def draw_snapshots(found: Findings) -> None:
    """Algorithm 1's archive and the parents, early and late."""
    tests = functions(found, 2)
    for method, figure in (("RWA", "fig03-06-rwa"), ("DWA", "fig07-10-dwa")):
        axes = subplots(2, len(tests))
        for column, (name, problem) in zip(axes.T, tests.items(), strict=True):
            options = {"archive": ALGORITHM_1, "every": 10}
            result = jm.minimize(problem, METHODS[method], found.size(GENERATIONS, 20), **options)
            for ax, past in zip(column, (result.history[1], result), strict=True):
                title = f"{method} on {name}, generation {past.generations}"
                draw_front(ax, past, problem, title, "archive (Algorithm 1)")
                ax.plot(*past.population.f.T, "+", zorder=4, label="parents")
        save(found, figure, axes)


def low_dimensions(found: Findings, archive: str) -> None:
    small = compared(found, archive, 2, METHODS, "fronts-n2")
    found.claim(
        f"At n = 2 both methods find all four fronts ({archive})",
        "; ".join(f"{name} finds {names(small.recovered.sel(algorithm=name))}" for name in METHODS),
        small.recovered,
    )
    gap = small.gap.sel(problem="F3").median("seed")
    found.claim(
        f"At n = 2 the concave front is very complete ({archive})",
        f"The widest gap in the first objective under RWA and DWA: {text(gap)}",
        gap <= 0.05,
    )


def last_population(found: Findings) -> None:
    ends = found.sweep(
        functions(found, 2), METHODS, generations=GENERATIONS, metrics=["gd"], archive=False
    )
    gd = ends.gd.median("seed")
    found.claim(
        "At n = 2 DWA's last population is closer to the front than RWA's",
        f"GD {text(gd.sel(algorithm='DWA'))} against {text(gd.sel(algorithm='RWA'))}",
        analysis.compare(ends, "gd", baseline="RWA").outcome == 1,
    )


def ten_dimensions(found: Findings, archive: str) -> None:
    data = compared(found, archive, 10, METHODS, "fig11-14-n10")
    dwa, rwa = (data["median"].sel(algorithm=name) for name in ("DWA", "RWA"))
    better = analysis.compare(data, "igd", baseline="RWA").outcome == 1
    found.claim(
        f"At n = 10 DWA beats RWA on all four ({archive})",
        f"IGD {text(dwa)} against {text(rwa)}",
        better,
    )
    found.claim(
        f"At n = 10 DWA still finds all four fronts ({archive})",
        f"It finds {names(data.recovered.sel(algorithm='DWA'))}",
        data.recovered.sel(algorithm="DWA"),
    )
    ratio = (rwa / dwa).reindex(problem=list(KINDS))
    found.claim(
        f"RWA does especially badly on F3 and F4 ({archive})",
        f"RWA's IGD over DWA's: {text(ratio)}",
        ratio[2:] > ratio[:2].max(),
    )
    periods = found.sweep(
        functions(found, 10),
        METHODS["DWA"],
        grid={"period": [100, 200, 400, 800]},
        generations=GENERATIONS,
        metrics=["igd"],
        archive=ARCHIVES[archive],
    ).igd.median("seed")
    factor = periods.max("period") / periods.min("period")
    found.claim(
        f"The result is not very sensitive to the period ({archive})",
        f"From 100 to 800, the worst IGD over the best: {text(factor)}",
        factor < 3,
    )


def thirty_dimensions(found: Findings, archive: str) -> None:
    data = compared(found, archive, found.size(30, 10), STRATEGIES, "fig15-20-n30")
    data = data.reindex(problem=list(KINDS), fill_value={"recovered": False})
    igd, good = (
        {name: data[what].sel(algorithm=name) for name in STRATEGIES}
        for what in ("median", "recovered")
    )
    found.claim(
        f"At n = 30 the standard ES is not accurate ({archive})",
        f"It finds {names(good['ES'])}",
        ~good["ES"],
    )
    found.claim(
        f"At n = 30 RMA is good on all four ({archive})",
        f"It finds {names(good['RMA'])}",
        good["RMA"],
    )
    outcome = analysis.compare(data, "igd", baseline="ES").outcome.sel(algorithm="RMA")
    found.claim(
        f"RMA beats the standard ES ({archive})",
        f"Significantly better on {names(outcome == 1)}, and worse on {names(outcome == -1)}",
        outcome == 1,
    )
    cma, is_found = igd["CMA"].values, good["CMA"].values
    found.claim(f"CMA is very good on F1 ({archive})", f"IGD {text(cma[0])}", is_found[0])
    found.claim(f"CMA fails on F3 and F4 ({archive})", f"IGD {text(cma[2:])}", ~is_found[2:])


@experiment
def main(found: Findings) -> None:
    """Redraw the figures, and test each claim over 20 seeds. Lists run from F1 to F4.

    A claim about an archive is tested with the paper's Algorithm 1 and with an unbounded one.
    """
    draw_weights(found)
    draw_snapshots(found)
    last_population(found)
    for claims in (low_dimensions, ten_dimensions, thirty_dimensions):
        for archive in ARCHIVES:
            claims(found, archive)
    holes.changed_rules(found)
    holes.parents_on_the_front(found)


if __name__ == "__main__":
    main()
