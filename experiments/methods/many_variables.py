"""Auto and LMOCSO beside NSGA2 on DTLZ2 with thousands of variables, and a shifted optimum."""

import numpy as np

import jaxmoea as jm
from experiments.common import Findings
from jaxmoea import algorithms, problems


def run(findings: Findings) -> None:
    n_var, calls, seeds = findings.size(5000, 50), findings.size(100_000, 300), findings.size(5, 2)
    field, rows = {name: getattr(algorithms, name)() for name in ("Auto", "LMOCSO", "NSGA2")}, []
    shifts = {"0.2": 0.2, "Random": np.random.default_rng(0).uniform(-0.4, 0.4, n_var)}
    for name, shift in shifts.items():
        problem = problems.Shifted(problems.DTLZ2(n_var=n_var), shift)
        gd = jm.sweep(problem, field, max_evaluations=calls, seeds=seeds, metrics=["gd"]).gd
        centre = problem.evaluate([(problem.lower + problem.upper) / 2]).f
        spans = (f"{np.median(own):.3g} ({own.min():.3g} to {own.max():.3g})" for own in gd.values)
        rows.append([name, *spans, np.linalg.norm(centre) - 1])
    findings.table("GD: median (range)", ["Shift", *field, "The box's centre"], rows)
