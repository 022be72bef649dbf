"""The calls that a noisy run keeps back, so as to evaluate its front afresh."""

import math
from typing import NamedTuple

from jaxmoea.core.problem import BaseProblem

RESERVED_SHARE = 0.2
_MOST_CALLS, _LEAST_CALLS = 4800, 24
_MOST_DRAWS, _LEAST_DRAWS = 24, 4


def reserved_calls(problem: BaseProblem, budget: int | None, first: int = 0) -> int:
    """Those of `budget`, as far as a `first` population leaves any."""
    if budget is None or not problem.is_resampled:
        return 0
    return max(min(math.floor(RESERVED_SHARE * budget), _MOST_CALLS, budget - first), 0)


class Draws(NamedTuple):
    """So many `points` are evaluated at a time: first to choose among them, and then to measure."""

    points: int
    choosing: int
    measuring: int

    @classmethod
    def after(cls, spent: int, budget: int | None) -> "Draws | None":
        """For a run that has `spent` so many calls. None if its `budget` leaves too few."""
        calls = min(
            max(int(spent * RESERVED_SHARE / (1 - RESERVED_SHARE)), _LEAST_CALLS), _MOST_CALLS
        )
        calls = calls if budget is None else min(calls, budget - spent)
        if calls < _LEAST_DRAWS:
            return None
        points = calls // min(max(round(math.sqrt(calls)), _LEAST_DRAWS), _MOST_DRAWS)
        draws = calls // points
        return cls(points, draws // 4, draws - draws // 4)
