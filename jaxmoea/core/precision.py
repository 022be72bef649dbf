"""Whether a float type can hold the box and the numbers of a problem."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np

from jaxmoea.core.messages import warn_user
from jaxmoea.core.problem import BaseProblem

_AS_ARGUMENT, _AS_SETTING = 'Pass dtype="float64"', "Turn on jax_enable_x64"


def check_precision(problem: BaseProblem, dtype: np.dtype) -> None:
    """Raise if `dtype` cannot resolve a variable, and warn of a number that it loses."""
    for fault in _unresolved_variables(problem, dtype):
        raise ValueError(_with_remedy(fault, dtype, _AS_ARGUMENT))
    for fault in _lost_numbers(problem, dtype):
        warn_user(_with_remedy(fault, dtype, _AS_ARGUMENT))


def warn_of_precision(problem: BaseProblem) -> None:
    """`check_precision` in JAX's current float type, for `evolve`, which takes any box."""
    dtype, faults = np.dtype(jax.numpy.result_type(float)), []
    # Here the bounds may be traced, or be missing from a class that samples and projects itself.
    with contextlib.suppress(TypeError, NotImplementedError):
        faults = [*_unresolved_variables(problem, dtype)] or [*_lost_numbers(problem, dtype)]
    for fault in faults[:1]:
        warn_user(_with_remedy(fault, dtype, _AS_SETTING))


def warn_of_lost_values(values: Mapping[str, Any], dtype: np.dtype) -> None:
    """The warning of `check_precision`, for further numbers or arrays by name."""
    for fault in _lost_among(values, dtype):
        warn_user(_with_remedy(fault, dtype, _AS_ARGUMENT))


def _unresolved_variables(problem: BaseProblem, dtype: np.dtype) -> Iterator[str]:
    """The first in the user's values, and the first in the codes that algorithms search."""
    own, limits = _unwrapped(problem), np.finfo(dtype)
    coded = own.with_precomputation()
    for space in [own] if coded is own else [own, coded]:
        lower, upper = space.lower, space.upper
        if space is own and own.unbounded_variables is not None:
            lower, upper = np.where(own.unbounded_variables, 0, [lower, upper])
        size = np.maximum(abs(lower), abs(upper))
        integer = np.asarray(getattr(space, "integer", False))
        too_large = (size > float(limits.max) / 4) | (integer & (size > 2 / float(limits.eps)))
        with np.errstate(over="ignore"):
            too_narrow = upper - lower < np.maximum(size * limits.eps, limits.tiny)
        for column in np.flatnonzero(too_large | (too_narrow & (lower < upper)))[:1]:
            yield (
                f"The variable {space.variable_labels[column]!r} runs from {lower[column]} to "
                f"{upper[column]}, which {dtype} cannot resolve."
            )


def _lost_numbers(problem: BaseProblem, dtype: np.dtype) -> Iterator[str]:
    space = _unwrapped(problem)
    bounds = np.array([space.lower, space.upper]).T
    if space.unbounded_variables is not None:
        bounds[space.unbounded_variables] = 0
    columns = np.flatnonzero(_is_lost(bounds, dtype).any(1))[:1]
    values = {f"A bound of {space.variable_labels[j]!r}": bounds[j] for j in columns}
    # A host function gets its params in float64, and an array of JAX has its type already.
    for path, leaf in [] if problem.host else jax.tree.leaves_with_path(problem):
        if not isinstance(leaf, jax.Array):
            values[f"The problem's {jax.tree_util.keystr(path, simple=True, separator='.')}"] = leaf
    return _lost_among(values, dtype)


def _lost_among(values: Mapping[str, Any], dtype: np.dtype) -> Iterator[str]:
    for name, value in values.items():
        numbers = np.asarray(value, np.float64)
        for lost in numbers[_is_lost(numbers, dtype)][:1]:
            outcome = "0" if abs(lost) < 1 else "infinite"
            yield f"{name} has the value {lost:g}, which is {outcome} in {dtype}."


def _is_lost(numbers: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """XLA computes with a subnormal number as with 0."""
    limits, size = np.finfo(dtype), abs(numbers)
    return (size > float(limits.max)) | ((size > 0) & (size < float(limits.tiny)))


def _unwrapped(problem: BaseProblem) -> BaseProblem:
    """The box around a rotated one would hide a narrow variable."""
    return getattr(problem, "unwrapped_problem", problem)


def _with_remedy(fault: str, dtype: np.dtype, widening: str) -> str:
    return f"{fault} {widening}, or rescale it." if dtype == np.float32 else f"{fault} Rescale it."
