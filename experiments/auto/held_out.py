"""The problems that no tuning has seen: whole families of pymoo's, and functions of bbob-biobj."""

import functools
from typing import Any

import numpy as np
from pymoo import problems as of_pymoo
from pymoo.problems.many import cdtlz
from pymoo.problems.multi import dascmop

import jaxmoea as jm

# Every ninth function, without those that the tuning has.
BBOB_FUNCTIONS = 5, 14, 23, 32, 50
BBOB_VARIABLES = 10
_MEDIUM_DIFFICULTY = 0.5, 0.5, 0.5
_SHIFT = 0.3


def held_out() -> dict[str, jm.Problem]:
    """Host problems. Those with an optimum on a bound or at the centre are shifted."""
    found = {f"CTP{i}": _hosted(of_pymoo.get_problem(f"ctp{i}"), _SHIFT) for i in (1, 2, 4, 7)}
    for i in (1, 5, 8):
        theirs = getattr(dascmop, f"DASCMOP{i}")(_MEDIUM_DIFFICULTY)
        found[f"DAS-CMOP{i}"] = _hosted(theirs, _SHIFT * (i > 1))
    for name, n_var in (("C1DTLZ1", 7), ("C2DTLZ2", 12), ("C3DTLZ4", 7)):
        found[name] = _hosted(getattr(cdtlz, name)(n_var=n_var, n_obj=3), _SHIFT)
    for name in ("Kursawe", "Truss2D", "Carside"):
        found[name] = _hosted(of_pymoo.get_problem(name.lower()), 0)
    return found | {f"bbob-biobj f{i}": bbob(i, 1) for i in BBOB_FUNCTIONS}


def bbob(function: int, instance: int) -> jm.Problem:
    """A function of bbob-biobj (Brockhoff et al. 2022), in [-5, 5]."""

    def values(x: np.ndarray) -> np.ndarray:
        return np.array(list(map(coco_problem(function, instance), x)))

    bounds = [-5] * BBOB_VARIABLES, [5] * BBOB_VARIABLES
    return jm.Problem(values, *bounds, n_obj=2, host=True, vectorized=True)


@functools.cache
def coco_problem(function: int, instance: int) -> Any:
    return _coco_suite().get_problem_by_function_dimension_instance(
        function, BBOB_VARIABLES, instance
    )


@functools.cache
def _coco_suite() -> Any:
    import cocoex

    return cocoex.Suite("bbob-biobj", "", f"dimensions: {BBOB_VARIABLES}")


def _hosted(theirs: Any, shift: float) -> jm.Problem:
    """As `problems.Shifted` moves it, but in NumPy, so that every library calls one function."""
    lower, upper = np.asarray(theirs.xl, float), np.asarray(theirs.xu, float)
    moved = shift * (upper - lower)

    def values(x: np.ndarray) -> Any:
        inner = lower + abs(x - moved - lower) if shift else x
        with np.errstate(all="ignore"):
            f, g = theirs.evaluate(inner, return_values_of=["F", "G"])
        return (f, g) if theirs.n_ieq_constr else f

    sizes = {"n_obj": theirs.n_obj, "n_constraints": theirs.n_ieq_constr}
    return jm.Problem(values, lower, upper + moved, host=True, vectorized=True, **sizes)
