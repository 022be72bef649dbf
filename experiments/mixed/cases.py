"""Each function takes a dict by name, and works in NumPy and in JAX."""

from typing import Any, NamedTuple

import numpy as np

from jaxmoea.variables import Binary, Choice, Integer, Real

_RNG = np.random.default_rng(0)
WEIGHTS, VALUES = _RNG.integers(1, 100, (2, 60))
# What each of 100 features takes off the error. Five help, and the rest add a little noise.
GAINS = np.full(100, -0.002)
GAINS[_RNG.choice(100, 5, replace=False)] = 0.3, 0.25, 0.2, 0.15, 0.1
TABLES = _RNG.random((2, 12, 4))
METALS = {"steel": (7.8, 2.1), "aluminium": (2.7, 0.7), "titanium": (4.5, 1.4), "brass": (8.5, 1)}


class Case(NamedTuple):
    """A problem with two minimised objectives, and its budget."""

    fn: Any
    variables: dict[str, Any]
    ref_point: tuple[float, float]
    pop_size: int
    calls: int


def knapsack(x):
    return (x["take"] * WEIGHTS).sum(), -(x["take"] * VALUES).sum()


def features(x):
    return x["use"].sum(), 1 - (x["use"] * GAINS).sum()


def integers(x):
    return ((x["n"] - np.array([1, 2, 3, 1])) ** 2).sum(), (
        (x["n"] - np.array([8, 6, 9, 7])) ** 2
    ).sum()


def tables(x):
    return tuple((table * (x["pick"][:, None] == np.arange(4))).sum() for table in TABLES)


def bracket(x):
    density, modulus = METALS[x["metal"]]
    section = x["sheet"] * (1 + 0.15 * x["ribs"]) * (0.7 if x["hollow"] else 1)
    rigidity = modulus * x["sheet"] ** 2 * (1 + 0.4 * x["ribs"]) * (0.85 if x["hollow"] else 1)
    misfit = (x["angle"] - 25 - 3 * x["ribs"]) ** 2 / 400 + (x["taper"] - 0.3) ** 2
    return density * section, (1 + misfit) / rigidity**0.5


_BRACKET = {
    "metal": Choice(list(METALS)),
    "hollow": Binary(),
    "ribs": Integer(0, 8),
    "sheet": Real(0.5, 4),
    "angle": Real(0, 90),
    "taper": Real(0, 1),
}
CASES = {
    "Knapsack, 60 items": Case(knapsack, {"take": Binary(size=60)}, (WEIGHTS.sum(), 0), 50, 7550),
    "5 good features of 100": Case(features, {"use": Binary(size=100)}, (20, 1), 50, 7550),
    "Four integers from 0 to 9": Case(integers, {"n": Integer(0, 9, size=4)}, (150, 150), 20, 1000),
    "Twelve four-way choices": Case(tables, {"pick": Choice(range(4), size=12)}, (9, 9), 40, 2000),
    "A bracket with all kinds": Case(bracket, _BRACKET, (45, 3), 20, 1000),
}
