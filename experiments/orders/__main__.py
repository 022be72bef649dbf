"""python -m experiments.orders: the table in docs/variables.md. It needs pymoo."""

import numpy as np

import jaxmoea as jm
from experiments.benchmarks.timing import row
from experiments.orders import peer
from experiments.orders.cases import Case, flow_shop, tour

SEEDS = 11
# The items, the calls, and the populations of which pymoo gets its best.
SIZES = (15, 200, (10, 20)), (30, 6000, (20, 50))


def volumes(case: Case, algorithm: jm.extend.Algorithm, calls: int, host: bool) -> np.ndarray:
    space = {"order": jm.variables.Permutation(case.n)}
    data = jm.sweep(
        jm.Problem(case.fn, variables=space, n_obj=2, host=host),
        algorithm,
        seeds=SEEDS,
        max_evaluations=calls,
        ref_point=case.ref_point,
        archive=jm.archives.Unbounded(),
        progress=False,
    )
    assert data.evaluations.max() <= calls
    return data.hv.values


def their_volumes(case: Case, pop_size: int, calls: int) -> list[float]:
    runs = (peer.all_calls(case, pop_size, calls, seed) for seed in range(SEEDS))
    return [jm.indicators.hypervolume(f, case.ref_point) for f in runs]


def main() -> None:
    row("Problem", "Calls", "Population", "pymoo", "NSGA2", "Auto", header=True)
    for n, calls, pop_sizes in SIZES:
        for name, case in (f"A tour of {n}", tour(n)), (f"A flow shop of {n}", flow_shop(n)):
            theirs = {size: their_volumes(case, size, calls) for size in pop_sizes}
            size = max(pop_sizes, key=lambda size: np.median(theirs[size]))
            ours = (
                volumes(case, jm.algorithms.NSGA2(pop_size=size), calls, host=True),
                volumes(case, jm.algorithms.Auto(), calls, host=False),
            )
            ratios = np.array([theirs[size], *ours]) / np.median(theirs[size])
            row(name, f"{calls:,}", size, *(f"{np.median(r):.2f} / {r.min():.2f}" for r in ratios))


if __name__ == "__main__":
    main()
