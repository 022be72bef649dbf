"""ParEGO and Auto beside Optuna's GPSampler, with a few dozen calls."""

import json
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxmoea as jm
from experiments.auto.peers import front_of, optuna_calls
from experiments.auto.versus import volume
from experiments.common import Findings
from jaxmoea import algorithms, problems

KEPT = Path(__file__).with_name("gp_sampler.json")
BUDGETS, PEER_SEEDS = (40, 60), 3


class BraninCurrin(jm.extend.BaseProblem):
    """Branin's function against Currin's, on the unit square (Belakaria et al. 2019)."""

    n_var = 2
    n_obj = 2

    def bounds(self) -> tuple[float, float]:
        return 0, 1

    def objectives(self, x: Any) -> Any:
        (a, b), u, v = x, 15 * x[0] - 5, 15 * x[1]
        valley = v - 5.1 * (u / 2 / np.pi) ** 2 + 5 * u / np.pi - 6
        ratio = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
        return valley**2 + 10 * (1 - 1 / 8 / np.pi) * jnp.cos(u) + 10, -jnp.expm1(-0.5 / b) * ratio

    def pareto_front(self, n: int = 1000) -> np.ndarray:
        grid = np.stack(np.meshgrid(*[np.linspace(0, 1, n)] * 2), -1).reshape(-1, 2)
        return front_of(np.asarray(self.evaluate(grid).f, float))


PROBLEMS = {
    "OSY": problems.OSY(),
    "TNK": problems.TNK(),
    "DTLZ2": problems.DTLZ2(n_var=6),
    "BraninCurrin": BraninCurrin(),
    "RE21": problems.RE21(),
    "RE37": problems.RE37(),
}


def keep_peer(findings: Findings) -> None:
    lines = []
    for name, problem in PROBLEMS.items():
        share, runs = _share_of_best(problem), range(PEER_SEEDS)
        calls = [by_gp_sampler(problem, BUDGETS[-1], seed) for seed in runs]
        shares = {n: [round(share(front_of(f[:n])), 4) for f in calls] for n in BUDGETS}
        lines.append(f"{json.dumps(name)}: {json.dumps(shares)}")
    KEPT.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def run(findings: Findings) -> None:
    kept, rows = json.loads(KEPT.read_text()), []
    field = {"ParEGO": algorithms.ParEGO(), "Auto": algorithms.Auto()}
    for name in findings.size(PROBLEMS, ["RE21"]):
        for calls in findings.size(BUDGETS, BUDGETS[:1]):
            options = {"seeds": findings.size(11, 2), "batch_size": 1, "dtype": "float64"}
            metrics = {"share": _share_of_best(PROBLEMS[name])}
            data = jm.sweep(
                PROBLEMS[name], field, max_evaluations=calls, metrics=metrics, **options
            )
            shares = *data.share.fillna(0).median("seed").values, np.median(kept[name][str(calls)])
            rows.append([name, calls, *(f"{100 * share:.1f}" for share in shares)])
            print(*rows[-1], flush=True)
    header = ["Problem", "Calls", *field, "Optuna's GPSampler"]
    findings.table("Median hypervolume, in percent of the true front's", header, rows)


def by_gp_sampler(problem: Any, calls: int, seed: int) -> np.ndarray:
    evaluate = jax.jit(problem.evaluate)

    def values(x: np.ndarray) -> Any:
        return tuple(np.asarray(own, float) for own in evaluate(x))

    return optuna_calls(problem, values, "GPSampler", calls, seed)


def _share_of_best(problem: Any) -> Any:
    front = problem.pareto_front()
    box = front.min(0), front.max(0)
    best = volume(box, front)
    return lambda f: volume(box, f) / best
