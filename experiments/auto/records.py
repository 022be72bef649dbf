"""Auto on eight functions of bbob-biobj, beside the best entries of COCO's 2016 workshop."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np

import jaxmoea as jm
from experiments.auto.held_out import BBOB_VARIABLES, bbob
from experiments.common import Findings

FUNCTIONS = 1, 11, 18, 28, 35, 41, 46, 54
# The gap in thousandths that the best of 15 entries is expected to reach in so many calls, from
# COCO's archive (Brockhoff et al. 2022). Its targets come in steps of 1.58.
RECORDS = {
    1000: (10, 16, 6.3, 4.0, 40, 25, 400, 400),
    10_000: (0.63, 2.5, 1.0, 1.0, 2.5, 1.6, 250, 100),
    50_000: (0.16, 1.0, 0.25, 0.25, 0.63, 0.25, 100, 16),
}


def run(findings: Findings) -> None:
    rows, functions = [], findings.size(FUNCTIONS, FUNCTIONS[:1])
    for calls in findings.size(RECORDS, [1000]):
        gaps = [
            1000 * np.median([gap(function, seed, calls) for seed in range(findings.size(11, 1))])
            for function in functions
        ]
        records = RECORDS[calls][: len(gaps)]
        rows.append([f"{calls:,}", "Record", *records, 1])
        rows.append(["", "Auto", *gaps, np.exp(np.log(np.divide(gaps, records)).mean())])
        print(*rows[-1], flush=True)
    header = ["Calls", "", *(f"f{function}" for function in functions), "Over the record"]
    findings.table("Median gap to the reference hypervolume, in thousandths", header, rows)


def gap(function: int, seed: int, calls: int) -> float:
    """As COCO's own observer reports it for the result. The seeds take instances 1 to 3 in turn."""
    import cocoex

    instance = seed % 3 + 1
    result = jm.minimize(bbob(function, instance), max_evaluations=calls, seed=seed, progress=False)
    cocoex.log_level("error")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        suite = cocoex.Suite("bbob-biobj", "", f"dimensions: {BBOB_VARIABLES}")
        observer = cocoex.Observer("bbob-biobj", "log_nondominated: none")
        problem = suite.get_problem_by_function_dimension_instance(
            function, BBOB_VARIABLES, instance, observer
        )
        for x in result.x:
            problem(x)
        problem.free()
        (path,) = Path(folder).rglob("*.tdat")
        return float(path.read_text().splitlines()[-1].split()[1])
