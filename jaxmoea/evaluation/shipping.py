"""Sending problems to another process, where a noisy one must not repeat the draws of the rest."""

import inspect
import io
import pickle
import random
import sys
from collections.abc import Iterable
from typing import Any

import cloudpickle
import numpy as np

from jaxmoea.core.problem import BaseProblem

_GENERATORS = np.random.Generator, np.random.RandomState, random.Random


class _Pickler(cloudpickle.Pickler):
    """By value where it must be, so that the functions of a notebook work too."""

    generators: list[Any]

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _GENERATORS):
            self.generators.append(value)
        return super().reducer_override(value)


def packed(value: Any, problems: Iterable[BaseProblem]) -> bytes:
    """`value`, which holds `problems`, for `unpacked`."""
    noisy = [problem for problem in problems if problem.host and problem.is_stochastic]
    functions = [getattr(problem, "fn", problem) for problem in noisy]
    file = io.BytesIO()
    pickler = _Pickler(file)
    pickler.generators = []
    pickler.dump(value)
    pickler.dump((pickler.generators.copy(), functions))
    return file.getvalue()


def unpacked(content: bytes) -> Any:
    """The value. With a noisy host function, random generators get new seeds.

    Those are the global ones, those that were sent along, and those `_named_by` it.
    """
    unpickler = pickle.Unpickler(io.BytesIO(content))
    value, (generators, functions) = unpickler.load(), unpickler.load()
    generators += [one for fn in functions for one in _named_by(fn) if type(one) in _GENERATORS]
    for generator in [np.random, random, *generators] if functions else ():
        if isinstance(generator, np.random.Generator):
            generator.bit_generator.state = type(generator.bit_generator)().state
        else:
            generator.seed()
    return value


def _named_by(fn: Any) -> list[Any]:
    """Its defaults and globals, and theirs or their attributes, as in `helper.rng`."""
    fn = inspect.unwrap(getattr(fn, "func", fn))
    fn = fn if hasattr(fn, "__globals__") else type(fn).__call__
    named = [*getattr(fn, "__globals__", {}).values(), *(getattr(fn, "__defaults__", None) or ())]
    named += (getattr(fn, "__kwdefaults__", None) or {}).values()
    # A function that was sent by value has only the globals that it uses itself.
    named.append(sys.modules.get(fn.__module__ if inspect.isfunction(fn) else ""))
    scopes = (
        one.__globals__ if inspect.isfunction(one) else getattr(one, "__dict__", {})
        for one in named
    )
    return named + [inner for scope in scopes for inner in scope.values()]
