"""python -m experiments.jin2001"""

import jax
import numpy as np
import xarray as xr

import jaxmoea as jm
from experiments.common import Findings, experiment, is_recovered, median_run, subplots, text
from jaxmoea import algorithms, analysis, archives, plot, problems, weighting

GENERATIONS = 500
KINDS = {"F1": problems.Schaffer, "F2": problems.ZDT1, "F3": problems.ZDT2, "F4": problems.ZDT3}
SCHEDULES = {"RWA": weighting.RWA(), "DWA": weighting.DWA(period=400)}
METHODS = {name: algorithms.WeightedES(schedule=schedule) for name, schedule in SCHEDULES.items()}
STRATEGIES = {
    name: getattr(algorithms, f"Weighted{name}")(schedule=SCHEDULES["DWA"])
    for name in ("ES", "RMA", "CMA")
}


def functions(found: Findings, n_var: int) -> dict[str, jm.extend.BaseProblem]:
    return {name: KINDS[name](n_var=n_var) for name in found.size(KINDS, ["F3"])}


def compared(found: Findings, n_var: int, methods: dict[str, object], figure: str) -> xr.Dataset:
    """Print the medians, and draw the archive of the median run of each."""
    tests = functions(found, n_var)
    options = {"archive": archives.Unbounded(), "keep": ["front"], "max_points": 300}
    data = found.sweep(tests, methods, generations=GENERATIONS, metrics=["igd", "gd"], **options)
    medians = data.igd.median("seed")
    rows = [[name, *medians.sel(algorithm=name).values] for name in methods]
    found.table(f"Median IGD, n = {n_var}", ["", *tests], rows)
    axes = subplots(len(methods), len(tests))
    for row, method in zip(axes, methods, strict=True):
        for ax, (name, problem) in zip(row, tests.items(), strict=True):
            run = median_run(data.sel(algorithm=method, problem=name), "igd")
            plot.front(run.front, problem, ax=ax).set_title(f"{method} on {name}, n = {n_var}")
    found.figure(figure, axes)
    good = [is_recovered(medians.sel(problem=name), problem) for name, problem in tests.items()]
    return data.assign(median=medians, recovered=xr.concat(good, "problem"))


def draw_weights(found: Findings) -> None:
    random, periodic = subplots(1, 2)[0]
    random.plot(SCHEDULES["RWA"].at(np.zeros(()), jax.random.key(0), 100, 2)[:, 0], ".")  # type: ignore[arg-type]
    random.set(title="RWA", xlabel="offspring", ylabel="w1")
    periodic.plot(SCHEDULES["DWA"].at(np.arange(201.0), jax.random.key(0), 1, 2))  # type: ignore[arg-type]
    periodic.set(title="DWA: w1 (blue), w2 (orange)", xlabel="generation", ylabel="weight")
    found.figure("fig01-02-weights", random)


def draw_snapshots(found: Findings) -> None:
    """Algorithm 1's archive and the population, early and late."""
    tests = functions(found, 2)
    for method, figure in (("RWA", "fig03-06-rwa"), ("DWA", "fig07-10-dwa")):
        axes = subplots(2, len(tests))
        for column, (name, problem) in zip(axes.T, tests.items(), strict=True):
            options = {"archive": archives.Similarity(size=400, radius=0.01), "every": 10}
            result = jm.minimize(problem, METHODS[method], found.size(GENERATIONS, 20), **options)
            for ax, past in zip(column, (result.history[1], result), strict=True):
                plot.front(past, problem, ax=ax).plot(*past.population.f.T, "+", zorder=4)
                ax.set_title(f"{method} on {name}, generation {past.generations}")
        found.figure(figure, axes)


def low_dimensions(found: Findings) -> None:
    small = compared(found, 2, METHODS, "fronts-n2")
    found.claim(
        "At n = 2 both methods find all four fronts, the concave one too",
        f"IGD {text(small['median'].min())} to {text(small['median'].max())}",
        small.recovered,
    )
    ends = found.sweep(
        functions(found, 2), METHODS, generations=GENERATIONS, metrics=["gd"], archive=False
    )
    gd = ends.gd.median("seed")
    found.claim(
        "At n = 2 DWA's last population is closer to the front than RWA's",
        f"GD {text(gd.sel(algorithm='DWA'))} against {text(gd.sel(algorithm='RWA'))}",
        analysis.compare(ends, "gd", baseline="RWA").outcome == 1,
    )


def ten_dimensions(found: Findings) -> None:
    data = compared(found, 10, METHODS, "fig11-14-n10")
    dwa, rwa = (data["median"].sel(algorithm=name) for name in ("DWA", "RWA"))
    better = analysis.compare(data, "igd", baseline="RWA").outcome == 1
    found.claim(
        "At n = 10 DWA beats RWA on all four", f"IGD {text(dwa)} against {text(rwa)}", better
    )
    found.claim(
        "At n = 10 DWA still finds all four fronts",
        f"IGD {text(dwa)}",
        data.recovered.sel(algorithm="DWA"),
    )
    ratio = (rwa / dwa).reindex(problem=list(KINDS))
    found.claim(
        "RWA does especially badly on F3 and F4",
        f"RWA's IGD over DWA's: {text(ratio)}",
        ratio[2:] > ratio[:2].max(),
    )
    periods = found.sweep(
        functions(found, 10),
        METHODS["DWA"],
        grid={"period": [100, 200, 400, 800]},
        generations=GENERATIONS,
        metrics=["igd"],
        archive=archives.Unbounded(),
    ).igd.median("seed")
    factor = periods.max("period") / periods.min("period")
    found.claim(
        "The result is not very sensitive to the period",
        f"From 100 to 800, the worst IGD over the best: {text(factor)}",
        factor < 3,
    )


def thirty_dimensions(found: Findings) -> None:
    data = compared(found, found.size(30, 10), STRATEGIES, "fig15-20-n30")
    data = data.reindex(problem=list(KINDS), fill_value={"recovered": False})
    igd, good = (
        {name: data[what].sel(algorithm=name).values for name in STRATEGIES}
        for what in ("median", "recovered")
    )
    found.claim("At n = 30 the standard ES is not accurate", f"IGD {text(igd['ES'])}", ~good["ES"])
    found.claim("At n = 30 RMA is good on all four", f"IGD {text(igd['RMA'])}", good["RMA"])
    found.claim(
        "RMA beats the standard ES",
        f"RMA's IGD over the ES's: {text(igd['RMA'] / igd['ES'])}",
        analysis.compare(data, "igd", baseline="ES").outcome.sel(algorithm="RMA") == 1,
    )
    found.claim("CMA is very good on F1", f"IGD {text(igd['CMA'][0])}", good["CMA"][0])
    found.claim("CMA fails on F3 and F4", f"IGD {text(igd['CMA'][2:])}", ~good["CMA"][2:])


@experiment
def main(found: Findings) -> None:
    """Redraw the figures, and test each claim over 20 seeds. Lists run from F1 to F4."""
    draw_weights(found)
    draw_snapshots(found)
    low_dimensions(found)
    ten_dimensions(found)
    thirty_dimensions(found)


if __name__ == "__main__":
    main()
