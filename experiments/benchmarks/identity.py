"""What it costs to trace a user's function anew at each call, and to hash its constants."""

import statistics

import jax.numpy as jnp
import numpy as np

import jaxmoea as jm
from experiments.benchmarks.timing import row, timed
from jaxmoea.compile.code_fingerprint import CodeFingerprint

ROUNDS = 21
TABLE = np.random.default_rng(0).random(6_000_000, np.float32)


def zdt1(x: jnp.ndarray) -> tuple[jnp.ndarray, jnp.ndarray]:
    g = 1 + 9 * x[1:].mean()
    return x[0], g - jnp.sqrt(x[0] * g)


def looking_up(x: jnp.ndarray) -> jnp.ndarray:
    return jnp.asarray(TABLE)[(x[:2] * 1000).astype(int)]


def main() -> None:
    problems = {
        "Built in": jm.problems.ZDT1(),
        "ZDT1 as a function": jm.Problem(zdt1, [0] * 30, 1),
        "A function with a 24 MB array": jm.Problem(looking_up, [0] * 30, 1),
    }
    row("Problem", "First check, ms", "Later ones, ms", header=True)
    for name, problem in problems.items():
        given = problem, jm.algorithms.NSGA2(), np.dtype("float32")
        first, *later = (1e3 * timed(CodeFingerprint, *given).wall for _ in range(ROUNDS + 1))
        row(name, first, statistics.median(later))
