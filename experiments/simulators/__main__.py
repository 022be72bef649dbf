"""python -m experiments.simulators [busy|quality]: asynchronous runs beside synchronous ones."""

import functools
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click
import moocore
import numpy as np
import pandas as pd

import jaxmoea as jm
from jaxmoea import algorithms

WORKERS, SEEDS = 8, 11
# The asynchronous algorithm, the synchronous one, the calls, and how many runs share the machine.
CASES = {
    "NSGA2": (algorithms.NSGA2(pop_size=24), None, 600, 11),
    "MOEAD": (algorithms.MOEAD(pop_size=24, neighbours=8), None, 600, 11),
    "Auto": (algorithms.Auto(), None, 320, 4),
    "ParEGO": (algorithms.ParEGO(), algorithms.ParEGO(parallel=WORKERS), 96, 2),
}


def shifted_zdt1(x):
    g = 1 + 9 * abs(x[1:] - 0.35).mean()
    return x[0], g * (1 - np.sqrt(x[0] / g))


def shifted_dtlz2(x):
    g, (a, b) = 1 + ((x[2:] - 0.35) ** 2).sum(), x[:2] * np.pi / 2
    return g * np.cos(a) * np.cos(b), g * np.cos(a) * np.sin(b), g * np.sin(a)


PROBLEMS = {"ZDT1": (shifted_zdt1, 5, 2), "DTLZ2": (shifted_dtlz2, 6, 3)}


def slowly(fn, x):
    time.sleep(np.random.default_rng().uniform(0.1, 1))
    return fn(x)


def problem_of(name, sleeps=True):
    fn, n_var, n_obj = PROBLEMS[name]
    fn = functools.partial(slowly, fn) if sleeps else fn
    return jm.Problem(fn, [0] * n_var, 1, n_obj=n_obj, host=True, workers=WORKERS)


def busy_share(algorithm, calls, asynchronous):
    """Of the time from the start of the first call to the end of the last, in worker processes."""
    with tempfile.TemporaryDirectory() as folder:
        options = {"asynchronous": asynchronous, "log": Path(folder, "calls.csv")}
        jm.minimize(problem_of("DTLZ2"), algorithm, total_evaluations=calls, **options)
        log = pd.read_csv(options["log"], parse_dates=["call_start"])
    starts = (log.call_start - log.call_start.min()).dt.total_seconds()
    return log.call_seconds.sum() / (WORKERS * (starts + log.call_seconds).max())


def busy():
    for name, (algorithm, in_step, calls, _) in CASES.items():
        shares = busy_share(in_step or algorithm, min(calls, 96), False)
        print(f"{name}: {busy_share(algorithm, calls, True):.1%} busy, and {shares:.1%} in step")


def volume(name, algorithm, calls, asynchronous, seed):
    """A synchronous run does not depend on the times, and so need not wait."""
    with ThreadPoolExecutor(WORKERS) as executor:
        options = {"asynchronous": asynchronous, "executor": executor, "seed": seed}
        problem = problem_of(name, sleeps=asynchronous)
        result = jm.minimize(problem, algorithm, total_evaluations=calls, **options)
    f = result.to_pandas(calls=True)[list(result.objective_names)]
    return moocore.hypervolume(f.to_numpy(), ref=[1.1] * f.shape[1])


def quality():
    for name, (algorithm, in_step, calls, at_once) in CASES.items():
        for problem in PROBLEMS:
            means = []
            for asynchronous, own in ((True, algorithm), (False, in_step or algorithm)):
                run = functools.partial(volume, problem, own, calls, asynchronous)
                with ThreadPoolExecutor(at_once) as runs:
                    means.append(np.mean(list(runs.map(run, range(SEEDS)))))
            print(f"{name}, {problem}: {means[0]:.4f} / {means[1]:.4f} = {means[0] / means[1]:.1%}")


PARTS = {"busy": busy, "quality": quality}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts):
    for name in parts or PARTS:
        PARTS[name]()


if __name__ == "__main__":
    main()
