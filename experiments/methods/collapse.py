"""GDE3 on DAS-CMOP1 (Fan et al. 2020), beside pymoo's GDE3 and beside other settings."""

import numpy as np
from pymoo.algorithms.moo.gde3 import GDE3
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import jaxmoea as jm
from experiments.common import Findings
from jaxmoea import algorithms

REF_POINT = 1.7, 1.7
FIELD = {
    "GDE3": algorithms.GDE3(),
    "GDE3, Cr = 0.9": algorithms.GDE3(Cr=0.9),
    "GDE3, Cr = 1": algorithms.GDE3(Cr=1),
    "NSGA2": algorithms.NSGA2(),
}
PEERS = {"pymoo's GDE3": {}, "pymoo's GDE3, F = 0.5, Cr = 0.3": {"F": 0.5, "CR": 0.3}}
PEERS["pymoo's GDE3, F = 0.5, Cr = 1"] = {"F": 0.5, "CR": 1}


def run(findings: Findings) -> None:
    seeds, calls, theirs = (
        findings.size(11, 2),
        findings.size(10_000, 300),
        get_problem("dascmop1", 7),
    )
    options = {"max_evaluations": calls, "seeds": seeds, "ref_point": REF_POINT, "keep": ["front"]}
    data = jm.sweep(jm.Problem.from_pymoo(theirs), FIELD, **options)
    for name, settings in PEERS.items():
        ends = [
            minimize(theirs, GDE3(**settings), ("n_eval", calls), seed=s).F for s in range(seeds)
        ]
        data = jm.import_fronts(data, [[] if f is None else f for f in ends], name)
    points = data.front.isel(objective=0).count("point").where(data.feasible, 0)
    columns = (
        data.algorithm,
        data.feasible.sum("seed"),
        points.median("seed"),
        data.hv.fillna(0).median("seed"),
    )
    header = ["Algorithm", "Feasible runs", "Points", "Median hypervolume"]
    findings.table("DAS-CMOP1 at difficulty 7", header, zip(*map(np.asarray, columns), strict=True))
