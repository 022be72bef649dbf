"""What a second `minimize` of a Diffrax problem costs outside its run, in traces of it."""

import time

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

import jaxmoea as jm


def oscillator(x):
    term = diffrax.ODETerm(lambda t, y, _: jnp.array([y[1], -x[0] * y[0] - x[1] * y[1]]))
    control = diffrax.PIDController(1e-4, 1e-6)
    start = jnp.array([1.0, 0.0])
    solved = diffrax.diffeqsolve(
        term, diffrax.Tsit5(), 0, 5, 0.1, start, stepsize_controller=control
    )
    return (solved.ys[-1] ** 2).sum(), x.sum()


def _seconds(call):
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def main(repeats=9):
    """The runs have one generation, and that is counted in too."""
    problem = jm.Problem(oscillator, [0, 0], 5)
    for algorithm in (jm.algorithms.NSGA2(pop_size=20), jm.algorithms.Auto()):
        calls = (
            lambda own=algorithm: jm.minimize(problem, own, generations=1),
            lambda: jax.make_jaxpr(lambda x: oscillator(x))(jnp.ones(2)),
        )
        times = [list(map(_seconds, calls)) for _ in range(repeats + 1)]
        run, trace = np.median(times[1:], 0)
        print(f"{type(algorithm).__name__}: {run:.2f} s, or {run / trace:.2f} traces")
