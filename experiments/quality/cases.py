"""What is compared, and on what budget."""

from typing import NamedTuple

from jaxmoea import extend, problems

POP_SIZE = 100


class Case(NamedTuple):
    """An algorithm on a problem. Both libraries know the problem by this name and these sizes."""

    algorithm: str
    problem: str
    sizes: dict[str, int]
    generations: int = 100
    seeds: int = 20
    shift: float = 0

    @property
    def evaluations(self) -> int:
        """The budget, which includes the first population."""
        return POP_SIZE * (self.generations + 1)

    @property
    def label(self) -> str:
        """The problem's name, with its number of objectives where that is a choice."""
        if self.shift:
            return f"{self.problem}+{self.shift}"
        return f"{self.problem}-{self.sizes['n_obj']}" if "n_obj" in self.sizes else self.problem

    def our_problem(self) -> extend.BaseProblem:
        problem = getattr(problems, self.problem)(**self.sizes)
        return problems.Shifted(problem, self.shift) if self.shift else problem


# A generation of pymoo's MOEA/D costs ten times one of its others, so both libraries get fewer.
_GENERATIONS = {"GDE3": 100, "NSGA3": 100, "MOEAD": 60, "RVEA": 100, "SMSEMOA": 100, "SPEA2": 100}
CASES = [
    *(Case(name, "ZDT1", {"n_var": 30}, count) for name, count in _GENERATIONS.items()),
    # ZDT's optimum lies on a bound, which clipping finds for free.
    *(Case(name, "ZDT1", {"n_var": 30}, n, shift=0.3) for name, n in _GENERATIONS.items()),
    *(Case(name, "DTLZ2", {"n_var": 12, "n_obj": 3}, n) for name, n in _GENERATIONS.items()),
    *(Case(name, "DTLZ2", {"n_var": 14, "n_obj": 5}) for name in ("NSGA3", "RVEA")),
    # Runs on these vary so widely that a median of 20 can be off by over 10% by chance.
    *(Case("NSGA2", name, {}, seeds=100) for name in ("BNH", "TNK", "OSY", "WeldedBeam")),
]
