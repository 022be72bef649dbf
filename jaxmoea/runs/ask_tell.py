"""The run behind an `Optimizer`: where it stands, and its steps. It checks no argument."""

import contextlib

import numpy as np

from jaxmoea.archives.base import Archive, ArchiveBatch, Offspring, Points
from jaxmoea.archives.fronts import first_front, fronts_of, merged
from jaxmoea.compile.code_fingerprint import CodeFingerprint
from jaxmoea.compile.program import StageRunner
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.steps import Run
from jaxmoea.driver.ask_tell_loop import AskTellLoop
from jaxmoea.driver.batch import repeated
from jaxmoea.driver.floats import computing, of_type
from jaxmoea.driver.stages import unstarted_runs
from jaxmoea.evaluation.cache import EvaluationCache, Plan
from jaxmoea.machine.interrupts import uninterrupted
from jaxmoea.problems.user.problem import Problem
from jaxmoea.runs.inputs.evaluated import Evaluated
from jaxmoea.runs.inputs.told import Told
from jaxmoea.runs.result import Result, result_of


class AskTellRun:
    """One run that waits for its user at every round.

    Attributes:
        plan: The round that has been asked for and not told, if any.
        rounds: The x, f and g of each earlier round of the open generation.
        known: The values and outcomes of all points that the ledger must not plan again.
        first_labels: As in `Told`.
    """

    def __init__(
        self,
        problem: Problem,
        algorithm: Algorithm,
        seed: int,
        horizon: int,
        dtype: np.dtype,
        archive: Archive | None,
        initial: np.ndarray,
    ) -> None:
        self.problem, self.algorithm, self.seed, self.horizon = problem, algorithm, seed, horizon
        self.dtype, self.archive, self.initial = dtype, archive, initial
        self.archives: ArchiveBatch | None = None
        self.plan: Plan | None = None
        self.rounds: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self.known: list[tuple[np.ndarray, np.ndarray]] = []
        self.evaluations = self.failures = 0
        self.first_labels: list[str] | None = None
        self.ledger = EvaluationCache(problem, seed, dtype)
        self._runner = StageRunner(1, dtype, code=CodeFingerprint(problem, algorithm, dtype).key)
        with self.computing():
            self._stepper = AskTellLoop(
                self._runner,
                *of_type(repeated((problem, algorithm), 1), dtype),
                unstarted_runs([seed], horizon),
                initial.astype(dtype),
                archive,
            )
            # The rest compiles while the user evaluates the first points.
            for program in self._stepper.programs():
                program.compile_ahead()

    @property
    def has_started(self) -> bool:
        """Whether the first population has been told."""
        return self._stepper.members is not None

    @property
    def generations(self) -> int:
        return int(self._stepper.run.generation)

    def computing(self) -> contextlib.AbstractContextManager[None]:
        return computing(self.dtype, self._runner.device)

    def ask(self) -> np.ndarray:
        """The values of the points that are due. Rounds that have none pass by themselves."""
        while self.plan is None:
            with uninterrupted(), self.computing():
                x = self.open_round()
                plan = self.ledger.plan(x, x, 0 if self.has_started else len(self.initial))
                # Where nothing untried is near, a point is asked for again.
                plan = plan._replace(due=np.isnan(plan.outcomes).all(1))
                if plan.due.any():
                    self.plan = plan
                else:
                    self.close_round(plan.x, *self.ledger.split(plan.outcomes))
        return self.plan.values[self.plan.due]

    def tell(self, told: Told) -> None:
        """Close the round of `plan` with the outcomes that were due."""
        plan = self.plan
        assert plan is not None
        with uninterrupted():
            plan.outcomes[plan.due] = told.outcomes
            self.close_round(plan.x, *self.ledger.split(plan.outcomes))
            self.remember(plan.values[plan.due], told.outcomes)
            violation = self.ledger.assessed(plan.x[plan.due], told.outcomes).violation
            self.first_labels = told.labels
            self.evaluations += len(violation)
            self.failures += int(np.isinf(violation).sum())

    def add(self, table: Evaluated) -> None:
        """Take points that were evaluated elsewhere."""
        with uninterrupted():
            self.ledger.offer(table, self.algorithm.initial_size)
            for values in (table.values, self.problem.values_of_codes(table.x.astype(self.dtype))):
                self.remember(values.astype(self.dtype), table.outcomes)

    def result(self) -> Result:
        """The best points of a run that `has_started`."""
        members = self._members()
        loose = [Points(*(values[0] for values in told)) for told in self._stepper.told]
        return result_of(
            self.problem,
            merged(first_front(fronts_of(members, self.archives)), *loose, *self.ledger.given),
            Points(*(values[0] for values in members)),
            generations=self.generations,
            evaluations=self.evaluations,
            failures=self.failures,
        )

    def open_round(self) -> np.ndarray:
        """The codes that the algorithm asks for next."""
        with self.computing():
            return self._stepper.ask()[0][0]

    def close_round(self, x: np.ndarray, f: np.ndarray, g: np.ndarray) -> None:
        with self.computing():
            finished = self._stepper.tell(f[None], g[None], x[None])
        self.plan = None
        self.rounds = [*self.rounds, (x, f, g)] if finished is None else []
        if isinstance(finished, Points):
            self.archives = self.archive.start(finished) if self.archive else None
        elif isinstance(finished, Offspring) and self.archives is not None:
            self.archives.add(finished)

    def remember(self, values: np.ndarray, outcomes: np.ndarray) -> None:
        """The ledger keeps only hashes, which would not hold in another process."""
        if self.ledger.avoids_repeats:
            self.ledger.record(values, outcomes)
            self.known.append((values, outcomes))

    def last_generation(self) -> Run:
        """The run as its last complete generation left it, on the host."""
        return self._runner.to_host(self._stepper.run)

    def resume(self, state: Run) -> None:
        """Go on from a `last_generation`. The archive starts anew, from its members."""
        with self.computing():
            self._stepper.resume(state)
        self.archives = self.archive.start(self._members()) if self.archive else None

    def _members(self) -> Points:
        return Points(*self._runner.to_host(self._stepper.members))
