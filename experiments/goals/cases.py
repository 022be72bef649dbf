"""The problems, split by family, with their goals, and the measure of a run."""

from typing import Any, NamedTuple

import numpy as np

import jaxmoea as jm
from jaxmoea import problems


class Case(NamedTuple):
    """The goal lies `beyond` a point of the true front, as a share of its range.

    That point is the nearest to the direction `leaning`. A negative `beyond` is attainable.
    """

    problem: Any
    leaning: tuple[float, ...]
    beyond: float

    def goal(self) -> tuple[np.ndarray, np.ndarray]:
        """The goal, and the true front's range."""
        front = self.problem.pareto_front(2000)
        span = np.ptp(front, axis=0)
        point = front[((front - front.min(0)) / span / self.leaning).max(1).argmin()]
        return point - self.beyond * span, span

    def shortfall(self, f: np.ndarray) -> float:
        """The least achievement function of the rows `f`, over that of the true front's point."""
        goal, span = self.goal()
        return float(((f - goal) / span).max(1).min(initial=np.inf)) - self.beyond

    def shortfalls(self, algorithm: Any, calls: int, seeds: int) -> np.ndarray:
        """For each seed, of all feasible calls. It is inf if there are none."""
        options = {"archive": jm.archives.Unbounded(), "batch_size": seeds, "progress": False}
        metrics = {"shortfall": lambda f: self.shortfall(f)}
        data = jm.sweep(
            self.problem, algorithm, seeds=seeds, max_evaluations=calls, metrics=metrics, **options
        )
        return data.shortfall.fillna(np.inf).values


TUNING = {
    "ZDT1": Case(problems.Shifted(problems.ZDT1(n_var=8), 0.3), (1, 2), 0.1),
    "DTLZ2": Case(problems.Shifted(problems.DTLZ2(n_var=7, n_obj=3), 0.2), (1, 2, 3), -0.1),
    "DTLZ2-5": Case(problems.DTLZ2(n_var=9, n_obj=5), (1, 2, 3, 2, 1), 0.1),
    "TNK": Case(problems.TNK(), (1, 2), 0.1),
}
# No setting was chosen by these families.
HELD_OUT = {
    "RE21": Case(problems.RE21(), (2, 1), 0.1),
    "OSY": Case(problems.OSY(), (1, 1), -0.1),
    "RE37": Case(problems.RE37(), (2, 1, 2), 0.1),
    "WFG4": Case(problems.WFG4(n_var=8, n_obj=3), (3, 1, 2), -0.1),
    "WFG7": Case(problems.WFG7(n_var=10, n_obj=5), (2, 1, 2, 3, 2), 0.1),
}
