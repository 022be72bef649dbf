"""python -m experiments.zhou2006"""

import functools
import time
from typing import Any

import xarray as xr
from matplotlib import pyplot

from experiments.common import Findings, experiment, text
from experiments.zhou2006 import published
from jaxmoea import algorithms, analysis, plot, problems

PROBLEMS = {
    "FON2": problems.Fonseca(n_var=30),
    "OKA4": problems.OKA4(),
    "ZDT1.2": problems.LinkedZDT1(),
    "ZDT2.2": problems.LinkedZDT2(),
    "DTLZ2.2": problems.LinkedDTLZ2(),
}
KINDS = {
    "MEA/GTM": algorithms.MEAGTM,
    "NSGA-II": algorithms.NSGA2,
    "SPEA2": functools.partial(algorithms.SPEA2, normalize=False),
    "RM-MEDA": algorithms.RMMEDA,
}


def measured(found: Findings, name: str) -> xr.Dataset:
    """All four algorithms on one problem, with the CPU seconds of a run once it is compiled."""
    problem, parts = PROBLEMS[name], []
    options = {
        "metrics": ["gd", "spread", "igd"],
        "every": found.size(40, 2),
        "keep": ["front", "solutions"],
        "dtype": "float64" if name == "FON2" else "float32",
    }
    for kind in KINDS.values():
        algorithm = kind(pop_size=100 * (problem.n_obj - 1))
        found.sweep(problem, algorithm, seeds=10, generations=1, **options)
        began = time.process_time()
        data = found.sweep(problem, algorithm, generations=200, **options)
        parts.append(data.assign(seconds=(time.process_time() - began) / data.sizes["seed"]))
    return xr.concat(parts, xr.DataArray(list(KINDS), dims="algorithm"))


def beside(theirs: float | None, ours: Any) -> str:
    return f"{'?' if theirs is None else format(theirs, '.3f')} / {ours}"


def print_tables(found: Findings, results: dict[str, xr.Dataset]) -> None:
    for name, data in results.items():
        rows = []
        for generation in data.generation.values[1:]:
            row = [generation]
            for method in published.TABLE_3:
                runs = data.sel(generation=generation, algorithm=method)
                theirs = published.TABLE_2[name, method].get(generation, (None, None))
                for value, ours in zip(theirs, (runs.gd, runs.spread), strict=True):
                    row.append(beside(value, f"{ours.mean():.4f} ± {ours.std(ddof=1):.3f}"))
            rows.append(row)
        header = [f"{method} {metric}" for method in published.TABLE_3 for metric in "ΥΔ"]
        found.table(
            f"Table 2, {name}: paper / measured (? is illegible)", ["Generation", *header], rows
        )
    times = [
        [
            method,
            *(
                beside(t, text(d.seconds.sel(algorithm=method)))
                for t, d in zip(theirs, results.values(), strict=False)
            ),
        ]
        for method, theirs in published.TABLE_3.items()
    ]
    found.table("Table 3, seconds a run: paper (Pentium 4) / measured", ["", *results], times)


def draw(found: Findings, results: dict[str, xr.Dataset]) -> None:
    """The fronts and Pareto sets of all the runs together, as in the paper's Figure 2."""
    size = 3.2 * len(KINDS), 2.8 * len(results)
    fronts, sets = (pyplot.figure(figsize=size, layout="constrained") for _ in range(2))
    for i, (name, data) in enumerate(results.items()):
        problem = PROBLEMS[name]
        for j, method in enumerate(KINDS):
            place, runs = (
                (len(results), len(KINDS), i * len(KINDS) + j + 1),
                data.sel(algorithm=method),
            )
            ax = fronts.add_subplot(*place, projection="3d" if problem.n_obj == 3 else None)
            plot.front(runs.front.values.reshape(-1, problem.n_obj), problem, ax=ax)
            ax.lines[0].set_markersize(1.5)
            ax.set_title(f"{method} on {name}")
            ax = sets.add_subplot(
                *place, title=f"{method} on {name}", xlabel="first variable", ylabel="last variable"
            )
            ax.plot(*runs.solutions.values[..., [0, -1]].reshape(-1, 2).T, ".", ms=1)
            ax.plot(*problem.pareto_set()[:, [0, -1]].T, "k.", ms=0.4)
    found.figure("fig02-fronts", fronts.axes)
    found.figure("pareto-sets", sets.axes)


def check_claims(found: Findings, results: dict[str, xr.Dataset]) -> None:
    last = [data[["gd", "spread", "igd", "done"]].isel(generation=-1) for data in results.values()]
    data = xr.concat(last, xr.DataArray(list(results), dims="problem")).reindex(
        problem=list(PROBLEMS)
    )
    data["done"] = data.done.fillna(False)
    rivals, means = ["NSGA-II", "SPEA2"], data.mean("seed")

    def outcome(metric: str, names: list[str]) -> Any:
        tests = analysis.compare(
            data.sel(algorithm=["MEA/GTM", *rivals]), metric, baseline="MEA/GTM"
        )
        return tests.outcome.sel(problem=names)

    def values(metric: str, names: list[str], methods: list[str]) -> str:
        return "; ".join(
            f"{m} {text(means[metric].sel(problem=names, algorithm=m))}" for m in methods
        )

    for claim, metric, names, sign in (
        ("MEA/GTM has the best Δ on all five problems", "spread", list(PROBLEMS), -1),
        ("MEA/GTM has the best Υ on FON2 and DTLZ2.2", "gd", ["FON2", "DTLZ2.2"], -1),
        ("MEA/GTM has the worst Υ on OKA4", "gd", ["OKA4"], 1),
    ):
        found.claim(
            claim, values(metric, names, ["MEA/GTM", *rivals]), outcome(metric, names) == sign
        )
    linked = ["ZDT1.2", "ZDT2.2", "DTLZ2.2"]
    tests = analysis.compare(data.sel(problem=linked), "igd", baseline="NSGA-II")
    found.claim(
        "Local PCA (RM-MEDA) beats NSGA-II on the three linked problems",
        f"IGD: {values('igd', linked, ['RM-MEDA', 'NSGA-II'])}",
        tests.outcome.sel(algorithm="RM-MEDA") == 1,
    )


@experiment
def main(found: Findings) -> None:
    """Print Tables 2 and 3 beside ours, over 20 seeds, and draw the fronts and Pareto sets."""
    results = {name: measured(found, name) for name in found.size(PROBLEMS, ["OKA4"])}
    print_tables(found, results)
    draw(found, results)
    check_claims(found, results)


if __name__ == "__main__":
    main()
