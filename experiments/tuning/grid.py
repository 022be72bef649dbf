"""`tune` with a tenth of the runs, against the picks of a 20-seed grid of Drozdik et al. (2014)."""

import numpy as np
import xarray as xr
from scipy import stats

import jaxmoea as jm
from experiments.common import Findings
from jaxmoea import algorithms, problems

CASES = [("WFG4", 0), ("WFG7", 45), ("WFG6", 45), ("WFG9", 20)]
GRID = {"F": np.arange(1, 31) / 20, "Cr": np.arange(21) / 20}
SEEDS, REPEATS, JUDGING_SEEDS = 20, 10, 192
# The grid is run whole once. Its other repeats have only the settings that came out best there.
CONTENDERS = 32
_FRESH = 10**6


def run(findings: Findings) -> None:
    header = ["Problem", "Angle", "Grid's picks", "Tuned picks", "Difference (95%)", "Defaults"]
    rows = (_row(findings, name, angle) for name, angle in findings.size(CASES, CASES[:1]))
    findings.table("Mean RHV on fresh seeds", header, rows)


def _row(findings: Findings, name: str, angle: float) -> list[object]:
    problem = problems.Rotated(getattr(problems, name)(n_var=10, n_obj=2, k=1), angle)
    options = {"generations": findings.size(250, 2), "ref_point": (3, 5), "progress": False}
    repeats, demo = findings.size(REPEATS, 2), algorithms.DEMO()

    def scores(settings: list[tuple[float, float]], seeds: range) -> xr.DataArray:
        named = {str(own): algorithms.DEMO(F=own[0], Cr=own[1]) for own in settings}
        data = jm.sweep(problem, named, seeds=seeds, metrics=["rhv"], batch_size=64, **options)
        return data.rhv.sel(algorithm=list(map(str, settings)))

    whole = jm.sweep(problem, demo, grid=GRID, seeds=SEEDS, metrics=["rhv"], **options)
    best = whole.rhv.mean("seed").to_series().nlargest(CONTENDERS).index.tolist()
    again = scores(best, range(SEEDS, SEEDS * repeats)).coarsen(seed=SEEDS).mean()
    grid_picks = [best[0], *(best[place] for place in again.argmax("algorithm").values)]
    runs = whole.rhv.size // 10
    tunings = (
        jm.tune(problem, demo, grid=GRID, metric="rhv", runs=runs, seed=seed, **options)
        for seed in range(repeats)
    )
    tuned_picks = [(tuned.best["F"], tuned.best["Cr"]) for tuned in tunings]
    picks = [*grid_picks, *tuned_picks, (demo.F, demo.Cr)]
    fresh = scores(picks, range(_FRESH, _FRESH + JUDGING_SEEDS)).mean("seed").values
    theirs, ours = fresh[:repeats], fresh[repeats:-1]
    margin = stats.t.isf(0.025, repeats - 1) * np.hypot(stats.sem(theirs), stats.sem(ours))
    difference = f"{ours.mean() - theirs.mean():+.4f} ± {margin:.4f}"
    return [
        name,
        angle,
        f"{theirs.mean():.4f}",
        f"{ours.mean():.4f}",
        difference,
        f"{fresh[-1]:.4f}",
    ]
