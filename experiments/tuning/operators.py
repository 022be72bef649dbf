"""NSGA-II's operators and their settings, tuned on WFG1 to WFG9."""

import time

import click

import jaxmoea as jm
from experiments.common import Findings
from jaxmoea import algorithms, operators, problems
from jaxmoea.variables import Real

GRID = {
    "crossover": [operators.SBX(), operators.Blend(), operators.Differential()],
    "mutation": [operators.Polynomial(), operators.Gaussian()],
    "crossover.prob": Real(0.3, 1),
    "crossover.eta": Real(1, 100, log=True),
    "crossover.alpha": Real(0, 1),
    "crossover.F": Real(0.1, 1),
    "crossover.Cr": Real(0, 1),
    "mutation.prob": Real(0.005, 0.3, log=True),
    "mutation.eta": Real(1, 100, log=True),
    "mutation.sigma": Real(0.01, 0.5, log=True),
}


def run(findings: Findings) -> None:
    names = [f"WFG{number}" for number in range(1, findings.size(10, 3))]
    suite = {name: getattr(problems, name)(n_var=24, n_obj=2, k=4) for name in names}
    options = {"runs": findings.size(10_000, 40), "generations": findings.size(250, 2)}
    began = time.monotonic()
    tuned = jm.tune(suite, algorithms.NSGA2(), grid=GRID, metric="rhv", **options)
    click.echo(f"{tuned}\nIt took {time.monotonic() - began:.0f} s, with compiling.")
    table = tuned.estimate.reset_index()
    findings.table("RHV on fresh seeds", list(table), table.values.tolist())
