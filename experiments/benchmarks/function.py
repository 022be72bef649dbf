"""A user's own JAX function beside the same problem built in, on one core."""

import functools

import jax.numpy as jnp
from jax import Array

import jaxmoea as jm
from experiments.benchmarks.timing import RUNS, in_turns, one_sweep, row


def zdt1(x: Array) -> Array:
    g = 1 + 9 * x[1:].mean()
    return jnp.array([x[0], g * (1 - jnp.sqrt(x[0] / g))])


def main() -> None:
    both = jm.problems.ZDT1(), jm.Problem(zdt1, lower=[0] * 30, upper=1)
    row("Algorithm", "Built in: ms", "Own function: ms", "Ratio", header=True)
    for algorithm in (jm.algorithms.NSGA2(), jm.algorithms.DEMO()):
        sweep = functools.partial(one_sweep, metrics=["hv"], ref_point=(1.1, 1.1))
        built_in, own = in_turns([functools.partial(sweep, p, algorithm) for p in both])
        row(type(algorithm).__name__, built_in / RUNS, own / RUNS, f"{own / built_in:.2f}×")
