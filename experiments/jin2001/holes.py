"""Why Algorithm 1 leaves holes in a front: its rules, changed one at a time at n = 2."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxmoea as jm
from experiments.common import Findings, median_run, subplots
from experiments.jin2001.figures import draw_front, save
from experiments.jin2001.settings import ALGORITHM_1, GENERATIONS, METHODS, SCHEDULES, functions
from jaxmoea import algorithms, archives
from jaxmoea.extend import Context, Population


class WithoutParentTest(algorithms.WeightedES):
    """The same search, but the archive sees failed parents, which every offspring dominates."""

    def population(self, state: Any) -> Population:
        parents = super().population(state)
        return parents._replace(violation=jnp.full_like(parents.violation, jnp.inf))


class Reflecting(algorithms.WeightedES):
    """Mirrors a point that leaves the box, where `WeightedES` has it clipped to the bound."""

    def ask(self, context: Context, state: Any) -> tuple[Array, Any]:
        x, state = super().ask(context, state)
        lower, upper = context.problem.lower, context.problem.upper
        return jnp.where(x < lower, 2 * lower - x, jnp.where(x > upper, 2 * upper - x, x)), state


LARGER = archives.Similarity(size=4000, radius=ALGORITHM_1.radius)
VARIANTS = {
    "Unbounded archive": (algorithms.WeightedES, archives.Unbounded()),
    "Algorithm 1": (algorithms.WeightedES, ALGORITHM_1),
    "Size 4,000": (algorithms.WeightedES, LARGER),
    "Size 4,000, radius 0.001": (algorithms.WeightedES, archives.Similarity(4000, 0.001)),
    "No parent test": (WithoutParentTest, ALGORITHM_1),
    "No parent test, size 4,000": (WithoutParentTest, LARGER),
    "Reflection at the bounds": (Reflecting, ALGORITHM_1),
}
DRAWN = {
    "Algorithm 1": "Algorithm 1",
    "No parent test": "Without its parent test",
    "Unbounded archive": "Unbounded archive",
}


def widest_gap(front: np.ndarray) -> float:
    """The longest stretch of the first objective, from 0 to 1, that has no point."""
    return float(np.diff(np.sort([0, *front[:, 0].clip(0, 1), 1])).max())


def changed_rules(found: Findings) -> None:
    tests, results = functions(found, 2), {}
    for name, (kind, archive) in VARIANTS.items():
        results[name] = found.sweep(
            tests,
            {method: kind(schedule=schedule) for method, schedule in SCHEDULES.items()},
            generations=GENERATIONS,
            metrics={"igd": "igd", "gap": widest_gap, "members": len},
            archive=archive,
            keep=["front"],
        )
    for method in SCHEDULES:
        rows = []
        for name, data in results.items():
            runs = data.sel(algorithm=method)
            gap = runs.gap.sel(problem="F3").median()
            rows.append([name, *runs.igd.median("seed").values, gap, int(runs.members.max())])
        header = ["", *tests, "Median widest gap on F3", "Most members in any run"]
        found.table(f"Median IGD of {method} at n = 2, with Algorithm 1 changed", header, rows)

    # Every panel shows the same search, so the archive is all that differs.
    concave = {name: results[name].sel(algorithm="DWA", problem="F3") for name in DRAWN}
    seed = median_run(concave["Algorithm 1"], "igd").seed
    axes = subplots(1, len(DRAWN))
    axes[0, 0].figure.set_figheight(3.6)
    for ax, (name, title) in zip(axes[0], DRAWN.items(), strict=True):
        run = concave[name].sel(seed=seed)
        draw_front(ax, run.front, tests["F3"], f"{title}\nIGD {float(run.igd):#.2g}")
    save(found, "holes", axes)


def parents_on_the_front(found: Findings) -> None:
    """F3's Pareto set is the bound x2 = 0. No offspring can dominate a parent that lies there."""
    problem, shares = functions(found, 2)["F3"], []
    for seed in range(found.size(20, 2)):
        options = {"seed": seed, "every": 1, "archive": False}
        result = jm.minimize(problem, METHODS["DWA"], found.size(GENERATIONS, 20), **options)
        x = np.array([past.population.x for past in result.history[:-1]])
        is_optimal = x[..., 1] == 0
        shares.append([100 * is_optimal.mean(), 100 * is_optimal.all(1).mean()])
    found.table(
        "DWA's parents on F3 at n = 2, as medians in percent",
        ["Parents exactly on the front", "Generations in which all of them are"],
        [np.median(shares, axis=0)],
    )
