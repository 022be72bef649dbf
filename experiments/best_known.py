"""python -m experiments.best_known: compute the best-known fronts of the RE problems anew.

Each is the non-dominated union of every point that long runs of three algorithms evaluate.
"""

import jax
import numpy as np

import jaxmoea as jm
from jaxmoea import algorithms, archives, problems
from jaxmoea.problems.suites.real_world.base import BEST_KNOWN

NAMES = [name for name in problems.__all__ if name.startswith("RE")]
SEEDS, GENERATIONS = 4, 750
FIELD = {
    "NSGA2": algorithms.NSGA2(),
    "GDE3": algorithms.GDE3(Cr=0.7, density="nearest"),
    "MOEAD": algorithms.MOEAD(variant="de"),
}


def best_points(problem: jm.extend.BaseProblem) -> np.ndarray:
    size = 1000 if problem.n_obj == 2 else 2500
    options = {"seeds": SEEDS, "generations": GENERATIONS, "metrics": [], "keep": ["solutions"]}
    data = jm.sweep(problem, FIELD, archive=archives.Bounded(size=size), **options)
    x = data.solutions.values.reshape(-1, problem.n_var)
    x = np.clip(x[np.isfinite(x).all(1)].astype(np.float64), problem.lower, problem.upper)
    with jax.enable_x64(True):
        f, rows = np.unique(np.asarray(problem.evaluate(x).f), axis=0, return_index=True)
    best = jm.pareto.non_dominated(f)
    return x[rows[best]][farthest_first(f[best], size)].astype(np.float32)


def farthest_first(f: np.ndarray, size: int) -> list[int]:
    """The best row of each objective, and then always the one farthest from those picked."""
    unit = (f - f.min(0)) / np.ptp(f, axis=0).clip(1e-300)
    picks, distance = list(dict.fromkeys(unit.argmin(0).tolist())), np.full(len(f), np.inf)
    for turn in range(min(size, len(f))):
        if turn == len(picks):
            picks.append(int(distance.argmax()))
        distance = np.minimum(distance, ((unit - unit[picks[turn]]) ** 2).sum(1))
        distance[picks[turn]] = -1
    return picks


def main() -> None:
    found = {}
    for name in NAMES:
        found[name] = best_points(
            getattr(problems, name)(**{"noisy": False} if name == "RE91" else {})
        )
        print(name, len(found[name]), "points", flush=True)
    np.savez_compressed(str(BEST_KNOWN), **found)


if __name__ == "__main__":
    main()
