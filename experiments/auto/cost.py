"""What Auto and ParEGO cost in time. The contestants take turns."""

import functools
import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import jaxmoea as jm
from experiments.auto.few_calls import PROBLEMS, by_gp_sampler
from experiments.benchmarks.timing import timed
from experiments.common import Findings
from jaxmoea import algorithms, problems

README = Path(__file__).parents[2] / "README.md"
STEPS = 60


def run(findings: Findings) -> None:
    def row(job: str, ours: Callable[[], Any], beside: str, theirs: Any, is_warm: bool) -> None:
        jobs = [functools.partial(timed, each) for each in (ours, theirs)]
        turns = [[each().wall for each in jobs] for _ in range(is_warm + findings.size(3, 1))]
        own, other = np.median(turns[is_warm:], 0)
        rows.append([job, own, beside, other, own / other])
        print(*rows[-1], flush=True)

    rows: list[list[Any]] = []
    example = re.findall(r"```python\n(.*?)```", README.read_text(encoding="utf-8"), re.S)[0]
    named = example.replace("minimize(problem,", "minimize(problem, jm.algorithms.NSGA2(),")
    row("The README's example, cold", _process(example), "NSGA2", _process(named), False)
    for problem in findings.size([problems.ZDT1(), problems.DTLZ2(), problems.MW3()], []):
        search = functools.partial(jm.minimize, problem, max_evaluations=25_000, progress=False)
        baseline = functools.partial(search, algorithms.NSGA2())
        row(f"25,000 calls of {type(problem).__name__}, warm", search, "NSGA2", baseline, True)
    for name in findings.size(["BraninCurrin", "OSY"], []):
        options = {"max_evaluations": STEPS, "progress": False, "dtype": "float64"}
        parego = functools.partial(jm.minimize, PROBLEMS[name], algorithms.ParEGO(), **options)
        peer = functools.partial(by_gp_sampler, PROBLEMS[name], STEPS, 0)
        row(f"ParEGO, {STEPS} calls of {name}, warm", parego, "GPSampler", peer, True)
    for sizes in findings.size([(10, 2, 0), (30, 3, 6), (100, 10, 12)], []):
        search = functools.partial(jm.minimize, _on_host(*sizes), max_evaluations=2000)
        job = "2,000 host calls: {} variables, {} objectives, {} constraints, warm".format(*sizes)
        cheap = functools.partial(search, algorithms.Auto(cheap=True))
        row(job, search, "Auto(cheap=True)", cheap, True)
    findings.table("Seconds", ["Job", "Time", "Beside", "Its time", "Ratio"], rows)


def _on_host(n_var: int, n_obj: int, n_constraints: int) -> jm.Problem:
    """The distances to some points, within that of some others."""
    centres = np.random.default_rng(0).random((n_obj + n_constraints, n_var))

    def values(x: np.ndarray) -> Any:
        squares = ((x - centres) ** 2).mean(1)
        return (squares[:n_obj], squares[n_obj:] - 0.12) if n_constraints else squares

    return jm.Problem(values, [0] * n_var, 1, n_obj=n_obj, n_constraints=n_constraints, host=True)


def _process(code: str) -> Callable[[], Any]:
    return lambda: subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
