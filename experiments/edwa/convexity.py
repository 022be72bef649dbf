"""Fronts, definition functions, neighbourhoods and attractors (sections III.B, IV.B, IV.C, V.A)."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from experiments.common import Findings, is_recovered, median_run, subplots, text
from experiments.edwa.settings import FUNCTIONS, archived, strategy
from experiments.jin2001.figures import draw_front, save
from jaxmoea import analysis, indicators, problems

TRUSS = problems.ThreeBarTruss()
# The volumes at which the light piece of the truss's front ends and the stiff one begins.
LIGHT_ENDS, STIFF_BEGINS = 4.55108, 5.73349
# The problem, and the centres and the deviation of the normal distributions of Figures 20-23, 29.
NORMALS = {
    "F1": (FUNCTIONS["F1"], [(0, 0), (2, 2)], 1),
    "F3": (FUNCTIONS["F3"], [(-(0.5**0.5), -(0.5**0.5)), (0, 0)], 1),
    "F4": (FUNCTIONS["F4"], [(0, 0), (1, -0.884)], 1),
    "F2": (FUNCTIONS["F2"], [(0.5, 0), (0, 0)], 0.01),
    "truss": (TRUSS, [(2, 0.8, 0.7378), (1.1, 0.478, 0.1)], 0.1),
}


def studied(axes: Any, name: str, problem: Any, data: Any) -> dict[str, Any]:
    """Fit each run's archive, and draw the median run down a column of four axes."""
    runs = [data.isel(seed=i).dropna("point") for i in range(data.sizes["seed"])]
    fits = [analysis.definition_function(run.solutions) for run in runs]
    run = median_run(data, "igd").dropna("point")
    fit, near = (
        analysis.definition_function(run.solutions),
        analysis.neighbourhoodness(run.solutions, run.front),
    )
    draw_front(axes[0], run.front, problem, f"{name}: archive")
    axes[1].plot(*run.solutions.values.T[:2], ".", ms=2, label="archive")
    for piece in fit.pieces:
        axes[1].plot(*np.transpose([piece.start, piece.end])[:2], "k", label="fitted piece")
    axes[1].set(title="Definition function", xlabel="x0", ylabel="x1")
    draw_front(axes[2], fit.front(problem), problem, "Rebuilt front", "rebuilt front", "C1")
    axes[3].plot(near.on_front, near.in_variables, ".", ms=1, color="C2", label="pair of members")
    axes[3].set(title="Manhattan distances", xlabel="on the front", ylabel="in x")
    pairs = [analysis.neighbourhoodness(run.solutions, run.front) for run in runs]
    return {
        "fits": fits,
        "equations": str(fit).replace("\n", "; "),
        "members": min(run.sizes["point"] for run in runs),
        "igd": float(data.igd.median()),
        "rebuilt": np.median(
            [indicators.igd(f.front(problem), problem.pareto_front()) for f in fits]
        ),
        "correlation": np.median([near.correlation for near in pairs]),
    }


def functions(found: Findings, archive: str) -> None:
    chosen = found.size(FUNCTIONS, {"F1": FUNCTIONS["F1"]})
    axes = subplots(4, len(chosen))
    results = {
        name: studied(column, name, problem, archived(found, archive, problem, strategy(problem)))
        for column, (name, problem) in zip(axes.T, chosen.items(), strict=True)
    }
    save(found, f"fig03-06-12-19-convexity-{archive}", axes, f"Archive: {archive}")
    found.table(
        f"Definition functions of the median runs ({archive})",
        ["", "Pieces", "Fewest points fitted in any run"],
        [[n, r["equations"], r["members"]] for n, r in results.items()],
    )
    for what, claim in (
        ("igd", "DWA finds the fronts of F1 to F4"),
        ("rebuilt", "Straight pieces in x rebuild the fronts of F1 to F4"),
    ):
        values = [result[what] for result in results.values()]
        good = list(map(is_recovered, values, chosen.values()))
        found.claim(f"{claim} ({archive})", f"IGD {text(values)}", good)
    ends = np.array([fit.pieces[0][:2] for fit in results["F1"]["fits"]])
    error = np.abs(ends[..., 1] - ends[..., 0]).max(1)
    found.claim(
        f"F1's definition function is x2 = x1 ({archive})",
        f"Off by at most {text(error.max())} in any run",
        error <= 0.05,
    )
    correlations = np.array([result["correlation"] for result in results.values()])
    found.claim(
        f"Neighbours on the fronts of F1 to F4 are neighbours in x ({archive})",
        f"Spearman's correlation of the distances: {text(correlations)}",
        correlations > 0.5,
    )


def truss(found: Findings, archive: str) -> None:
    data = archived(found, archive, TRUSS, strategy(TRUSS, floor=0.1))
    axes = subplots(1, 4)
    result = studied(axes[0], "Truss", TRUSS, data)
    save(found, f"fig26-28-truss-{archive}", axes, f"Archive: {archive}")
    found.table(
        f"Definition function of the truss's median run ({archive})",
        ["Pieces"],
        [[result["equations"]]],
    )
    volume = data.front.isel(objective=1)
    both = (volume < LIGHT_ENDS).any("point") & (volume > STIFF_BEGINS).any("point") & data.feasible
    found.claim(
        f"DWA finds both pieces of the truss's front ({archive})",
        f"In {int(both.sum())} of {both.size} runs, with a step floor of 0.1 cm²",
        both.mean() >= 0.9,
    )
    shares = np.array([sum(piece.share for piece in fit.pieces[:2]) for fit in result["fits"]])
    pieces = np.array([len(fit.pieces) for fit in result["fits"]])
    exact = len(analysis.definition_function(TRUSS.pareto_set()).pieces)
    found.claim(
        f"The truss's definition function has two pieces ({archive})",
        f"Two hold {shares.min():.0%} to {shares.max():.0%} of the points. The fit adds a smaller "
        f"one in {(pieces > 2).sum()} of {len(pieces)} runs, "
        f"and cuts the exact Pareto set into {exact}",
        np.median(shares) >= 0.8,
        np.median(pieces) == 2,
    )


def truss_weights(found: Findings) -> None:
    weights = analysis.stable_weights(TRUSS.pareto_front())
    reachable = np.isfinite(weights[:, 0]).mean()
    found.claim(
        "Fixed weights cannot give the truss's whole front",
        f"{reachable:.0%} of it is stable under some weights",
        reachable < 0.9,
    )


def attractors(found: Findings) -> None:
    axes, ratios = subplots(2, len(NORMALS)), {}
    for column, (name, (problem, centres, sigma)) in zip(axes.T, NORMALS.items(), strict=True):
        front = problem.pareto_front(20_000)
        for ax, centre in zip(column, centres, strict=True):
            shown = analysis.objective_density(problem, centre, sigma, bins=70)
            top = np.quantile(shown.density[shown.density > 0], 0.99)
            ax.pcolormesh(shown.f1, shown.f2, shown.density.T, cmap="Greys", vmax=top)
            ax.plot([], [], "s", color="0.3", label="density of the samples (darker is higher)")
            ax.plot(*front[::20].T, "r.", ms=0.5, scalex=False, scaley=False, label="true front")
            ax.set(
                title=f"{name} around ({text(np.array(centre, float))})", xlabel="f0", ylabel="f1"
            )
        seeds = range(found.size(20, 1))
        ratios[name] = np.median(
            [_pile_up(problem, front, centres[0], sigma, seed) for seed in seeds]
        )
    save(found, "fig20-23-29-densities", axes)
    values = np.array(list(ratios.values()))
    found.claim(
        "Mutation alone piles up at the fronts of F1, F3 and F4, but not of F2 or the truss",
        f"Samples in the band next to the front over those in the band behind it: {text(values)}",
        values[:3] > 1.5,
        values[3:] < 1.5,
    )


def _pile_up(problem: Any, front: np.ndarray, centre: Any, sigma: float, seed: int) -> float:
    """About 1 for a smooth density, and 2.4 where the map folds at the front."""
    x = np.random.default_rng(seed).normal(centre, sigma, (40_000, problem.n_var))
    f = np.asarray(problem.evaluate(x[((x >= problem.lower) & (x <= problem.upper)).all(1)]).f)
    scale = np.ptp(front, axis=0)
    distance = KDTree(front / scale).query(f / scale)[0]
    band = np.quantile(distance, 0.2) / 2
    return (distance <= band).sum() / ((distance > band) & (distance <= 2 * band)).sum()
