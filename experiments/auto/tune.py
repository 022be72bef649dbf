"""Tune `AdaptiveEA` at a short and a long budget, from the sizes that `Auto` gives it.

python -m experiments.auto.tune [--quick]
"""

from pathlib import Path

import jaxmoea as jm
from experiments.common import Findings, experiment
from jaxmoea.core.algorithm import Allowance
from jaxmoea.sweeps.study.study_file import read_arguments

# The runs of the tuning at each budget.
RUNS = {3000: 16_000, 30_000: 6000}


@experiment
def main(findings: Findings) -> None:
    study, rows = read_arguments(Path(__file__).with_name("tuning.toml")), []
    problems = findings.size(study["problem"], {"RE21": study["problem"]["RE21"]})
    for calls, runs in findings.size(RUNS, {200: 40}).items():
        defaults = jm.algorithms.Auto(cheap=True).chosen_for_run(problems["RE21"], Allowance(calls))
        tuned = jm.tune(problems, defaults, grid=study["grid"], runs=runs, max_evaluations=calls)
        print(tuned, flush=True)
        rows.append([f"{calls:,}", "Auto", *(getattr(defaults, key) for key in study["grid"]), ""])
        rows.append(
            ["", "Tuned", *(tuned.best[key] for key in study["grid"]), f"{tuned.wins.value:.0%}"]
        )
    findings.table("Settings", ["Calls", "", *study["grid"], "Wins"], rows)


if __name__ == "__main__":
    main()
