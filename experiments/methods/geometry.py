"""AGEMOEA beside pymoo's, on fronts that reference directions do not fit."""

from typing import Any

from pymoo.algorithms.moo.age import AGEMOEA
from pymoo.optimize import minimize

import jaxmoea as jm
from experiments.common import Findings
from experiments.quality.peers import ForPymoo
from jaxmoea import algorithms, problems


class InvertedDTLZ1(problems.DTLZ1):
    """Jain and Deb (2014)."""

    def _shape(self, positions: Any, g: Any) -> list[Any]:
        return [0.5 * (1 + g) - own for own in super()._shape(positions, g)]


class InvertedDTLZ2(problems.DTLZ2):
    def _shape(self, positions: Any, g: Any) -> list[Any]:
        return [1 + g - own for own in super()._shape(positions, g)]


class ConvexDTLZ2(problems.DTLZ2):
    """Deb and Jain (2014)."""

    def _shape(self, positions: Any, g: Any) -> list[Any]:
        *first, last = super()._shape(positions, g)
        return [*(own**4 for own in first), last**2]


def run(findings: Findings) -> None:
    generations, seeds, rows = findings.size(200, 2), findings.size(11, 2), []
    for problem in (InvertedDTLZ1(), InvertedDTLZ2(), ConvexDTLZ2()):
        field = {name: getattr(algorithms, name)() for name in ("AGEMOEA", "NSGA3", "NSGA2")}
        data = jm.sweep(problem, field, generations=generations, seeds=seeds, metrics=["igd"])
        peer, stop = ForPymoo(problem), ("n_gen", generations + 1)
        fronts = [minimize(peer, AGEMOEA(), stop, seed=seed).F for seed in range(seeds)]
        igd = jm.import_fronts(data, fronts, "pymoo", problem=problem).igd.median("seed").values
        rows.append([type(problem).__name__, *igd, igd[0] / igd[-1]])
    findings.table("Median IGD", ["Problem", *field, "pymoo's AGEMOEA", "Ratio"], rows)
