"""The paper's functions and methods, and the two archives under which its claims are tested."""

import jaxmoea as jm
from experiments.common import Findings
from jaxmoea import algorithms, archives, problems, weighting

GENERATIONS = 500
KINDS = {"F1": problems.Schaffer, "F2": problems.ZDT1, "F3": problems.ZDT2, "F4": problems.ZDT3}
SCHEDULES = {"RWA": weighting.RWA(), "DWA": weighting.DWA(period=400)}
METHODS = {name: algorithms.WeightedES(schedule=schedule) for name, schedule in SCHEDULES.items()}
STRATEGIES = {
    name: getattr(algorithms, f"Weighted{name}")(schedule=SCHEDULES["DWA"])
    for name in ("ES", "RMA", "CMA")
}
# The paper gives neither a size nor a radius.
ALGORITHM_1 = archives.Similarity(size=400, radius=0.01)
ARCHIVES = {"Algorithm 1": ALGORITHM_1, "unbounded": archives.Unbounded()}


def functions(found: Findings, n_var: int) -> dict[str, jm.extend.BaseProblem]:
    return {name: KINDS[name](n_var=n_var) for name in found.size(KINDS, ["F3"])}
