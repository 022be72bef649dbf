"""python -m experiments.ao2012"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from experiments.ao2012.settings import METHODS, SET_A, SET_B, metrics
from experiments.common import Findings, experiment, median_run, subplots, text
from jaxmoea import analysis, plot, problems

# The numbers of the paper's tables, to three digits.
PUBLISHED = pd.read_csv(Path(__file__).with_name("published.csv"))
SYMBOLS = {"gd": "γ", "spread": "Δ", "igd": "IGD"}
Results = dict[str, xr.Dataset]


def measured(found: Findings, sizes: dict[str, int], methods: list[str], **options: Any) -> Results:
    """Set B takes long, so each sweep has a store, from which the same command resumes."""
    return {
        name: found.sweep(
            getattr(problems, name)(n_var=sizes[name]),
            {method: METHODS[method] for method in methods},
            metrics=metrics(name),
            keep=["front", "solutions"],
            out=found.folder
            / "stores"
            / f"{name}-{'-'.join([*methods, *options.get('grid', ())])}",
            **options,
        ).compute()
        for name in found.size(sizes, ["DTLZ3"])
    }


def print_tables(found: Findings, results: Results, first: int) -> None:
    for number, (metric, symbol) in enumerate(SYMBOLS.items(), first):
        rows = []
        for _, name, method, *theirs in PUBLISHED.query(f"table == {number}").values:
            if name in results:
                runs = results[name][metric].sel(algorithm=method)
                ours = runs.mean(), runs.min(), runs.max(), runs.std(ddof=1)
                pairs = [f"{text(a)} / {text(b)}" for a, b in zip(theirs, ours, strict=True)]
                rows.append([name, method, *pairs, runs.median()])
        header = ["Problem", "Method", "Mean", "Best", "Worst", "Std", "Our median"]
        found.table(f"Table {number}, {symbol}: paper / measured", header, rows)


def outcomes(results: Results, method: str, baseline: str) -> np.ndarray:
    """For each problem, 1 or -1 where `method` has a significantly better or worse IGD."""
    tests = (analysis.compare(data, "igd", baseline=baseline) for data in results.values())
    return np.array([test.outcome.sel(algorithm=method) for test in tests])


def tally(marks: np.ndarray) -> str:
    return f"better on {(marks > 0).sum()} and worse on {(marks < 0).sum()} of {len(marks)}"


def set_a(found: Findings) -> None:
    results = measured(found, SET_A, ["SP", "PR"], generations=200)
    print_tables(found, results, 3)
    fronts, sets = (
        subplots(2, len(results), subplot_kw={"projection": "3d"}),
        subplots(1, len(results)),
    )
    for column, ax, (name, data) in zip(fronts.T, sets[0], results.items(), strict=True):
        problem = getattr(problems, name)(n_var=SET_A[name])
        for cell, method in zip(column, ("SP", "PR"), strict=True):
            run = median_run(data.sel(algorithm=method), "igd")
            plot.front(run.front, problem, ax=cell).set_title(f"{method} on {name}")
        ax.plot(*problem.pareto_set()[:, :2].T, ".", ms=1.5, color="0.6")
        ax.plot(*run.solutions.values[:, :2].T, ".")
        ax.set(title=f"Pareto set of {name}, and PR's", xlabel="x0", ylabel="x1")
    found.figure("fig14-20-fronts", fronts)
    found.figure("fig07-13-pareto-sets", sets)
    marks = outcomes({name: results[name] for name in results if name != "DTLZ4"}, "SP", "PR")
    found.claim("SP is better than PR", f"Its IGD is significantly {tally(marks)}", marks > 0)


def set_b(found: Findings) -> None:
    options: dict[str, Any] = {"generations": 5000, "seeds": 10}
    results = measured(found, SET_B, ["DPA", "DPB", "DPC"], **options)
    print_tables(found, results, 8)
    marks = outcomes(results, "DPC", "DPA"), outcomes(results, "DPC", "DPB")
    found.claim(
        "DPC is the best pruning",
        f"Against DPA {tally(marks[0])}; against DPB {tally(marks[1])}",
        np.ravel(marks) > 0,
    )
    hybrid = measured(
        found, {name: SET_B[name] for name in ("DTLZ1", "DTLZ3")}, ["H-DPC"], **options
    )
    both = {name: xr.concat([results[name], hybrid[name]], "algorithm") for name in hybrid}
    print_tables(found, both, 11)
    means = [text(data.igd.sel(algorithm=["DPC", "H-DPC"]).mean("seed")) for data in both.values()]
    found.claim(
        "The dynamic mutation frees DPC from the local fronts of DTLZ1 and DTLZ3",
        f"Mean IGD without and with it: {'; '.join(means)}",
        [data.igd.sel(algorithm="H-DPC").max() <= 0.05 for data in both.values()],
    )
    axes = subplots(len(both), 2, subplot_kw={"projection": "3d"})
    for row, name in zip(axes, both, strict=True):
        runs = results[name].stack(run=["algorithm", "seed"])
        for ax, rank in zip(row, (-2, -1), strict=True):
            run = runs.isel(run=int(np.argsort(runs.igd.values)[rank]))
            plot.front(run.front, getattr(problems, name)(), ax=ax).set_title(
                f"A local front of {name}"
            )
    found.figure("fig21-22-local-fronts", axes)


def scale_factor(found: Findings) -> None:
    """With clipping, 0 + 0.5 (1 - 0) is exactly DTLZ3's optimum."""
    values = found.size([0.3, 0.4, 0.45, 0.49, 0.499, 0.5, 0.501, 0.51, 0.55, 0.6, 0.7], [0.4, 0.5])
    data = measured(found, {"DTLZ3": 12}, ["SP"], generations=200, grid={"F": values})["DTLZ3"]
    converged = (data.igd < 0.1).sum("seed").values[0]
    rows = [["Median IGD", *data.igd.median("seed").values[0]], ["Runs with IGD < 0.1", *converged]]
    found.table("SP on DTLZ3 (set A) against F", ["F", *map(str, values)], rows)
    ax = plot.profile(data, "igd", "F")
    found.figure("dtlz3-against-f", ax.set_title("SP on DTLZ3 after 200 generations"))
    found.claim(
        "SP solves DTLZ3 in every run",
        f"{converged[values.index(0.5)]} of {data.sizes['seed']} runs at the paper's F = 0.5",
        converged[values.index(0.5)] == data.sizes["seed"],
    )


@experiment
def main(found: Findings) -> None:
    """Print Tables 3-5 and 8-13 beside ours, with the paper's run counts, and draw the fronts."""
    set_a(found)
    scale_factor(found)
    set_b(found)


if __name__ == "__main__":
    main()
