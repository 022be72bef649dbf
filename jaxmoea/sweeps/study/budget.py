"""How long the runs of a study are, and when their metrics are taken."""

from jaxmoea.core import checks
from jaxmoea.core.loop import MAX_GENERATIONS
from jaxmoea.core.problem import BaseProblem
from jaxmoea.noise.reserve import reserved_calls

MAX_RECORDED = 100_000


class Budget:
    """So many generations, or so many evaluations. `every` counts in the same unit.

    Attributes:
        dim: "generation" or "evaluation".
        marks: The counts at which the metrics are taken.
    """

    def __init__(
        self, generations: int | None, max_evaluations: int | None, every: int | None
    ) -> None:
        if (generations is None) == (max_evaluations is None):
            raise TypeError("Give the length of a run as either generations or max_evaluations.")
        self.generations = self.max_evaluations = None
        if generations is None:
            self.max_evaluations = end = checks.whole_number(
                "max_evaluations", max_evaluations, 1, 2**62
            )
        else:
            self.generations = end = checks.whole_number(
                "generations", generations, 0, MAX_GENERATIONS
            )
        self.every = None if every is None else checks.whole_number("every", every, low=1)
        self.dim = "evaluation" if generations is None else "generation"
        self.marks = [end]
        if self.every and end // self.every >= MAX_RECORDED:
            raise ValueError(
                f"every={every} would record {end // self.every + 1:,} {self.dim}s, and the limit "
                f"is {MAX_RECORDED:,}. Raise it."
            )
        if self.every:
            first = self.every if generations is None else 0  # No run has 0 evaluations.
            self.marks = [*range(first, end, self.every), end]

    def check(self, algorithm: str, first: int, each: int) -> None:
        """Raise unless it suits an algorithm that starts with `first` points and adds `each`."""
        if self.max_evaluations is not None and self.max_evaluations < first:
            raise ValueError(
                f"max_evaluations={self.max_evaluations} does not cover the first population of "
                f"{algorithm}, {first} points. Raise it, or use a smaller population."
            )
        checks.whole_number("generations", self.stops(first, each)[-1], 0, MAX_GENERATIONS)

    def stops(self, first: int, each: int, reserved: int = 0) -> list[int]:
        """The last generation within each mark; -1 for a mark inside the first population."""
        if self.generations is not None:
            return self.marks
        marks = (min(mark, self.marks[-1] - reserved) for mark in self.marks)
        return [max((mark - first) // each, -1) for mark in marks]


def is_measured_afresh(problem: BaseProblem) -> bool:
    """Whether metrics need further calls, as the problem has noise that cannot be left out."""
    return problem.is_resampled and problem.without_noise() is None


def reserved_in_study(problem: BaseProblem, budget: int | None, first: int = 0) -> int:
    return reserved_calls(problem, budget, first) * is_measured_afresh(problem)
