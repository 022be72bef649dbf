"""The fronts of pymoo and Optuna among all their feasible calls. They take hours, and are kept."""

import functools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import moocore
import numpy as np
import optuna
import pymoo.core.problem
import pymoo.optimize

import jaxmoea as jm
from experiments.quality.peers import pymoo_algorithm

BUDGETS = 100, 1000, 10_000, 100_000
PYMOO = "NSGA2", "GDE3", "SMSEMOA", "NSGA3"
MOST_CALLS_OF_TPE = 1000
# The population for each budget, and the length of the run whose first calls serve for it.
POPULATIONS = {100: (10, 100), 1000: (20, 1000), 10_000: (100, 100_000), 100_000: (100, 100_000)}
Function = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def peer_fronts(name: str, problem: jm.Problem, peer: str, seed: int, folder: Path) -> Any:
    """The front at each budget, from `folder` if an earlier call left it there."""
    path = folder / f"{name}_{peer}_{seed}.npz"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        fronts = _fronts(problem, peer, seed)
        np.savez(partial := path.with_suffix(".partial.npz"), **fronts)
        partial.replace(path)
    return {int(budget): front for budget, front in np.load(path).items()}


def optuna_calls(problem: Any, fn: Function, sampler: str, calls: int, seed: int) -> np.ndarray:
    """The objectives of each call of one of Optuna's samplers, with inf where it is infeasible."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    found = []

    def objectives(trial: optuna.Trial) -> list[float]:
        x = list(map(trial.suggest_float, problem.variable_labels, problem.lower, problem.upper))
        f, g = fn(np.array([x]))
        trial.set_user_attr("g", g[0].tolist())
        found.append(_where_feasible(f, g))
        return f[0].tolist()

    limits = {"constraints_func": lambda trial: trial.user_attrs["g"]}
    with warnings.catch_warnings(action="ignore"):
        made = getattr(optuna.samplers, sampler)(
            seed=seed, **limits if problem.n_constraints else {}
        )
        study = optuna.create_study(directions=["minimize"] * problem.n_obj, sampler=made)
        study.optimize(objectives, calls)
    return np.concatenate(found)


def front_of(calls: np.ndarray) -> np.ndarray:
    feasible = calls[np.isfinite(calls).all(1)]
    return moocore.filter_dominated(feasible) if len(feasible) else feasible


def _fronts(problem: jm.Problem, peer: str, seed: int) -> dict[str, np.ndarray]:
    def fn(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return problem.fn(x) if problem.n_constraints else (problem.fn(x), x[:, :0])

    if peer == "TPE":
        calls = optuna_calls(problem, fn, "TPESampler", MOST_CALLS_OF_TPE, seed)
        return {str(n): front_of(calls[:n]) for n in BUDGETS if n <= MOST_CALLS_OF_TPE}
    run = functools.cache(functools.partial(_pymoo_calls, problem, fn, peer, seed))
    return {str(n): front_of(run(*POPULATIONS[n])[:n]) for n in BUDGETS}


def _pymoo_calls(
    problem: jm.Problem, fn: Function, name: str, seed: int, pop_size: int, calls: int
) -> np.ndarray:
    found = []

    class Recorded(pymoo.core.problem.Problem):
        def _evaluate(self, x: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"], out["G"] = fn(x)
            found.append(_where_feasible(out["F"], out["G"]))

    sizes = {"n_var": problem.n_var, "n_obj": problem.n_obj, "n_ieq_constr": problem.n_constraints}
    theirs = Recorded(xl=np.array(problem.lower), xu=np.array(problem.upper), **sizes)
    algorithm = pymoo_algorithm(name, problem.n_obj, pop_size)
    with warnings.catch_warnings(action="ignore"):
        pymoo.optimize.minimize(theirs, algorithm, ("n_eval", calls), seed=seed)
    return np.concatenate(found)


def _where_feasible(f: np.ndarray, g: np.ndarray) -> np.ndarray:
    return np.where((g <= 0).all(1, keepdims=True), f, np.inf)
