"""Sending problems to another process, where a noisy one must not repeat the draws of the rest."""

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
    modules = [getattr(getattr(fn, "func", fn), "__module__", None) for fn in functions]
    file = io.BytesIO()
    pickler = _Pickler(file)
    pickler.generators = []
    pickler.dump(value)
    pickler.dump((pickler.generators.copy(), modules))
    return file.getvalue()


def unpacked(content: bytes) -> Any:
    """The value. With a noisy host function, random generators get new seeds.

    Those are the global ones, those that were sent along, and those at the top of its module.
    """
    unpickler = pickle.Unpickler(io.BytesIO(content))
    value, (generators, modules) = unpickler.load(), unpickler.load()
    for module in filter(None, map(sys.modules.get, modules)):
        generators += [each for each in vars(module).values() if isinstance(each, _GENERATORS)]
    for generator in [np.random, random, *generators] if modules else ():
        if isinstance(generator, np.random.Generator):
            generator.bit_generator.state = type(generator.bit_generator)().state
        else:
            generator.seed()
    return value
