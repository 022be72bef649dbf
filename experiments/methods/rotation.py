"""MOCMAES under rotation: on an ill-conditioned pair of ellipsoids, and beside DEMO on WFG."""

from typing import Any

import numpy as np
from scipy import stats

import jaxmoea as jm
from experiments.common import Findings
from jaxmoea import algorithms, extend, problems


class Ellipsoids(extend.BaseProblem):
    """Two ellipsoids with the condition number 1e6, in a box whose faces play no part."""

    n_var, n_obj = 10, 2

    def bounds(self) -> tuple[float, float]:
        return -20, 20

    def objectives(self, x: Any) -> list[Any]:
        weights = np.logspace(-6, 0, self.n_var)[:, None]
        weights = (weights / weights.sum()).astype(x.dtype)
        return [(weights * (x - centre) ** 2).sum(0) for centre in (0, 1)]

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        return np.linspace(np.zeros(self.n_var), 1, n)


class SteepEllipsoids(Ellipsoids):
    """Their centres differ along the flattest axis, so the steep ones decide."""

    def objectives(self, x: Any) -> list[Any]:
        steep = (np.logspace(0, 6, self.n_var)[1:, None].astype(x.dtype) * x[1:] ** 2).sum(0)
        return [x[0] ** 2 + steep, (x[0] - 1) ** 2 + steep]

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        return np.linspace(np.zeros(self.n_var), np.eye(self.n_var)[0], n)


def run(findings: Findings) -> None:
    field = {name: getattr(algorithms, name)(pop_size=20) for name in ("MOCMAES", "NSGA2", "GDE3")}
    field["GDE3, Cr = 1"] = algorithms.GDE3(pop_size=20, Cr=1)
    pairs = {"Centres apart in all axes": Ellipsoids(), "In the flattest": SteepEllipsoids()}
    options = {"grid": {"angle": [0, 15, 30, 45]}, "generations": 10_000, "metrics": ["igd_plus"]}
    data = findings.sweep({n: problems.Rotated(p) for n, p in pairs.items()}, field, 11, **options)
    rows = []
    for case in pairs:
        for name in field:
            runs = data.igd_plus.sel(problem=case, algorithm=name)
            rows.append(
                [case, name, *runs.median("seed").values, stats.kruskal(*runs.values).pvalue]
            )
    header = ["Ellipsoids", "Algorithm", *(f"{angle}°" for angle in data.angle.values), "p"]
    findings.table("Median IGD+, and the Kruskal-Wallis p of no change", header, rows)

    names = "WFG4", "WFG6", "WFG7", "WFG9"
    suite = {n: problems.Rotated(getattr(problems, n)(n_var=10, n_obj=2, k=1)) for n in names}
    field = {f"DEMO, Cr = {rate}": algorithms.DEMO(Cr=rate) for rate in (0.1, 0.9)}
    field["MOCMAES"] = algorithms.MOCMAES()
    options = {"grid": {"angle": list(range(0, 91, 10))}, "metrics": ["rhv"], "ref_point": (3, 5)}
    data = findings.sweep(suite, field, 10, generations=250, **options)
    findings.figure(
        "mocmaes-demo", jm.plot.profile(data, "rhv", "angle", hue="algorithm", col="problem")
    )
