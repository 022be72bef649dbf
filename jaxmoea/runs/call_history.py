"""The calls that a run on the host has made or was given, for its results."""

from typing import Any, NamedTuple

import numpy as np

from jaxmoea.core.problem import BaseProblem
from jaxmoea.evaluation.cache import row_keys

# 40 MB. Past that the calls are not kept, and only a log has them all.
_MOST_NUMBERS, _MOST_CALLS = 5_000_000, 100_000


class Calls(NamedTuple):
    """Codes, the objectives and constraints as they were returned, and the extras by name."""

    x: np.ndarray
    f: np.ndarray
    g: np.ndarray
    extras: dict[Any, Any]


class CallHistory:
    """Keeps the constraints of every point, and all of every call while they are few.

    Attributes:
        calls: In the order of their ends. It only grows, and is None once there are too many.
    """

    def __init__(self, problem: BaseProblem, dtype: np.dtype) -> None:
        self._problem, self._dtype, self._width = problem, dtype, len(problem.constraint_labels)
        self._room = min(
            _MOST_NUMBERS // (problem.n_var + problem.n_obj + self._width), _MOST_CALLS
        )
        self._constraints: dict[int, bytes] = {}
        self.calls: list[Calls] | None = []

    def add(self, calls: Calls) -> None:
        if self._width:
            rows = map(np.ndarray.tobytes, calls.g.astype(np.float64))
            self._constraints.update(zip(self._keys(calls.x), rows, strict=True))
        self._room -= len(calls.x)
        if self.calls is not None and self._room >= 0:
            # A view would keep the arrays of its whole round alive, and change with them.
            self.calls.append(calls._replace(x=calls.x.copy()))
        else:
            self.calls = None

    def constraints_at(self, x: np.ndarray) -> np.ndarray:
        """Those of the last call at each of the codes `x`."""
        unknown = np.full(self._width, np.nan).tobytes()
        rows = b"".join(self._constraints.get(key, unknown) for key in self._keys(x))
        return np.frombuffer(rows).reshape(len(x), self._width)

    def _keys(self, x: np.ndarray) -> list[int]:
        return row_keys(self._problem.values_of_codes(x.astype(self._dtype)))
