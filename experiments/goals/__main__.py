"""Measure what a goal gains: python -m experiments.goals [--quick] [PART]...

The part "pymoo" needs the `bench` extra.
"""

from collections.abc import Callable
from typing import Any

import click
import numpy as np
from scipy.stats import mannwhitneyu

from experiments.common import Findings, experiment
from experiments.goals.cases import HELD_OUT, TUNING, Case
from jaxmoea.algorithms import NSGA2, RNSGA2, Auto

SEEDS = 11
# The algorithm with a goal, the one without, and their calls.
PAIRS: dict[str, tuple[Callable[[Any], Any], Any, int]] = {
    "small": (lambda goal: Auto(goal=goal), Auto(), 60),
    "medium": (lambda goal: Auto(goal=goal), Auto(), 2000),
    "large": (lambda goal: Auto(goal=goal), Auto(), 20_000),
    "rnsga2": (lambda goal: RNSGA2(goals=goal), NSGA2(), 10_000),
}


def pymoos_shortfall(case: Case, calls: int, seed: int) -> float:
    from pymoo.algorithms.moo.rnsga2 import RNSGA2 as Theirs
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    ours, feasible = case.problem, []

    class Same(Problem):
        def _evaluate(self, x: np.ndarray, out: dict[str, Any], **_: Any) -> None:
            f, g = (np.asarray(values, float) for values in ours.evaluate(x))
            out |= {"F": f, "G": g}
            feasible.append(f[(g <= 0).all(1)])

    problem = Same(ours.n_var, ours.n_obj, ours.n_constraints, xl=ours.lower, xu=ours.upper)
    minimize(problem, Theirs(case.goal()[0][None], pop_size=100), ("n_eval", calls), seed=seed)
    return case.shortfall(np.vstack(feasible))


def cell(ours: np.ndarray, theirs: Any) -> str:
    p = mannwhitneyu(ours, theirs).pvalue
    return f"{100 * np.median(ours):.2f}, {100 * np.median(theirs):.2f} (p = {p:.1g})"


@experiment
@click.option("--tuning", is_flag=True, help="Use the problems that the settings were chosen on.")
@click.argument("parts", nargs=-1, type=click.Choice([*PAIRS, "pymoo"]))
def main(findings: Findings, tuning: bool, parts: tuple[str, ...]) -> None:
    cases = list((TUNING if tuning else HELD_OUT).items())[: findings.size(None, 1)]
    seeds = findings.size(SEEDS, 2)
    for part in parts or [*PAIRS, "pymoo"]:
        aimed, plain, calls = PAIRS.get(part, PAIRS["rnsga2"])
        calls, rows = findings.size(calls, min(calls // 4, 2000)), []
        for name, case in cases:
            ours = case.shortfalls(aimed(case.goal()[0]), calls, seeds)
            if part == "pymoo":
                theirs: Any = [pymoos_shortfall(case, calls, seed) for seed in range(seeds)]
            else:
                theirs = case.shortfalls(plain, calls, seeds)
            rows.append([name, cell(ours, theirs)])
        other = "pymoo's" if part == "pymoo" else "without"
        header = ["Problem", f"Shortfall in % of the range: with the goal, and {other}"]
        findings.table(f"{part}: {calls:,} calls", header, rows)


if __name__ == "__main__":
    main()
