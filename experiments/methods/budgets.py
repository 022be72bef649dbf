"""ParEGO beside Optuna's TPE, with few calls of real-world problems."""

import jax
import numpy as np
import optuna

import jaxmoea as jm
from experiments.common import Findings
from jaxmoea import algorithms, archives, problems

NAMES = "RE21", "RE24", "RE33", "RE34", "RE37", "RE41"
FIELD = {
    "ParEGO": algorithms.ParEGO(),
    "ParEGO, one weight": algorithms.ParEGO(weights=1),
    "NSGA2 of 10": algorithms.NSGA2(pop_size=10),
}


def run(findings: Findings) -> None:
    seeds, budgets, rows = findings.size(11, 2), findings.size([100, 300], [20, 30]), []
    for name in findings.size(NAMES, NAMES[:1]):
        problem = getattr(problems, name)()
        options = {"max_evaluations": budgets[-1], "every": budgets[0], "seeds": seeds}
        data = jm.sweep(problem, FIELD, archive=archives.Unbounded(), batch_size=1, **options)
        corner = data.hv.attrs["ref_point"]
        best, calls = (
            jm.indicators.max_hypervolume(problem, corner),
            by_tpe(problem, seeds, budgets[-1]),
        )
        for budget in budgets:
            theirs = np.median([jm.indicators.hypervolume(f[:budget], corner) for f in calls])
            ours = data.hv.sel(evaluation=budget).median("seed").values
            rows.append(
                [name, budget, *(f"{100 * volume / best:.1f}" for volume in (*ours, theirs))]
            )
    header = ["Problem", "Calls", *FIELD, "Optuna's TPE"]
    findings.table("Median hypervolume, in percent of the best known", header, rows)


def by_tpe(problem: jm.extend.BaseProblem, seeds: int, calls: int) -> np.ndarray:
    """The objectives of every call of each run."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    evaluate, found = jax.jit(problem.evaluate), []

    def objectives(trial: optuna.Trial) -> list[float]:
        x = list(map(trial.suggest_float, problem.variable_labels, problem.lower, problem.upper))
        return evaluate(np.array(x)).f.tolist()

    for seed in range(seeds):
        sampler = optuna.samplers.TPESampler(seed=seed)
        study = optuna.create_study(directions=["minimize"] * problem.n_obj, sampler=sampler)
        study.optimize(objectives, calls)
        found.append([trial.values for trial in study.trials])
    return np.array(found)
