"""Ask and tell, from the user's own loop."""

import os
from typing import Any, Literal

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxmoea.archives.base import Archive, ArchiveBatch, Offspring, Points
from jaxmoea.core import checks
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.loop import check_pair
from jaxmoea.core.version import VERSION
from jaxmoea.driver.arguments import MAX_SEED, resolved_archive, resolved_dtype
from jaxmoea.driver.batch import repeated
from jaxmoea.driver.evaluated import read_evaluated
from jaxmoea.driver.floats import computing, of_type
from jaxmoea.driver.fronts import first_front, fronts_of, merged
from jaxmoea.driver.identity import Code
from jaxmoea.driver.initial import check_box_fits, starting_points
from jaxmoea.driver.interrupts import uninterrupted
from jaxmoea.driver.ledger import Ledger, Plan
from jaxmoea.driver.memory import check_run_fits
from jaxmoea.driver.programs import Runner
from jaxmoea.driver.shapes import blank_run
from jaxmoea.driver.stages import unstarted_runs
from jaxmoea.driver.stepping import Stepper
from jaxmoea.files import checkpoint, specs
from jaxmoea.files.disk import local_path
from jaxmoea.problems.user import Problem
from jaxmoea.runs.result import Result, require_points, result_of
from jaxmoea.runs.stopping import checked_horizon
from jaxmoea.runs.telling import checked_values, in_asked_order

_SPACE_OPTIONS = (
    *("lower", "upper", "integer", "variable_names"),
    *("n_obj", "n_constraints", "maximize", "objective_names"),
    *("variables", "n_equalities", "equality_tolerance", "constraint_names", "noisy"),
)


class Optimizer:
    """A run whose points you evaluate yourself: `x = opt.ask()`, then `opt.tell(f)`.

    The first `ask` gives the first population. A later one gives a generation's offspring, or one
    point for a steady-state algorithm. The points are those that `minimize` would evaluate for a
    host problem with the same seed, so none comes twice while untried ones are near.

    Args:
        algorithm: One of `algorithms` that needs no gradients.
        lower, upper, integer, variable_names, variables: The space, as for `Problem`.
        n_obj, maximize, objective_names, noisy: Likewise.
        n_constraints, n_equalities, equality_tolerance, constraint_names: Likewise.
        seed, initial, evaluated, archive: As for `minimize`.
        horizon: The generations that you plan. Algorithms that anneal need it.
        dtype: "float64" or "float32".
    """

    def __init__(
        self,
        algorithm: Algorithm,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        variables: Any = None,
        n_obj: int | None = None,
        n_constraints: int = 0,
        n_equalities: int = 0,
        equality_tolerance: float = 1e-4,
        maximize: Any = False,
        integer: Any = False,
        variable_names: Any = None,
        objective_names: Any = None,
        constraint_names: Any = None,
        noisy: bool = False,
        seed: int = 0,
        initial: Any = None,
        evaluated: Any = None,
        archive: Archive | Literal[False] | None = None,
        horizon: int | None = None,
        dtype: Any = "float64",
    ) -> None:
        if n_obj is None and objective_names is None:
            raise TypeError("Give the number of objectives, n_obj, or else objective_names.")
        given = locals()
        self._algorithm = algorithm
        problem = Problem(
            fn=_evaluated_outside, host=True, **{name: given[name] for name in _SPACE_OPTIONS}
        )
        check_pair(problem, algorithm)
        self._seed = checks.whole_number("seed", seed, 0, MAX_SEED)
        self._horizon = checked_horizon(algorithm, horizon, None)
        self._dtype = resolved_dtype(dtype, problem)
        check_run_fits(problem, algorithm, self._dtype)
        check_box_fits(problem, self._dtype)
        self._archive = resolved_archive(archive, algorithm)
        self._initial = starting_points(initial, problem, algorithm.initial_size)
        self._archives: ArchiveBatch | None = None
        self._plan: Plan | None = None
        # The x, f and g of each round of the open generation, from which `load` rebuilds it.
        self._rounds: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        # The values and outcomes of all points so far, from which `load` rebuilds the ledger.
        self._known: list[tuple[np.ndarray, np.ndarray]] = []
        self._evaluations = self._failures = 0
        self._first_labels: list[str] | None = None
        self._set_up(problem)
        if evaluated is not None:
            self.add(evaluated)

    def _set_up(self, problem: Problem) -> None:
        self._problem, algorithm = problem, self._algorithm
        self._ledger = Ledger(problem, self._seed, self._dtype)
        self._runner = Runner(1, self._dtype, code=Code(problem, algorithm, self._dtype).key)
        with computing(self._dtype, self._runner.device):
            self._stepper = Stepper(
                self._runner,
                *of_type(repeated((problem, algorithm), 1), self._dtype),
                unstarted_runs([self._seed], self._horizon),
                self._initial.astype(self._dtype),
                self._archive,
            )
            # The rest compiles while the user evaluates the first points.
            for program in self._stepper.programs():
                program.compile_ahead()

    @property
    def generations(self) -> int:
        """How many generations are complete, the first population not counted."""
        return int(self._stepper.run.generation)

    @property
    def evaluations(self) -> int:
        """How many points have been told."""
        return self._evaluations

    def ask(self) -> Any:
        """The points to evaluate: `(points, n_var)`, or with `variables` a list of dicts.

        Until `tell`, it gives the same ones again. Points from elsewhere take the place of some.
        """
        while self._plan is None:
            with computing(self._dtype, self._runner.device), uninterrupted():
                x = self._stepper.ask()[0][0]
                plan = self._ledger.plan(x, x, len(self._initial) * (self._stepper.members is None))
                # Where nothing untried is near, a point is asked for again.
                plan = plan._replace(due=np.isnan(plan.outcomes).all(1))
                if plan.due.any():
                    self._plan = plan
                else:
                    self._take(plan.x, *self._ledger.split(plan.outcomes))
        values, space = self._plan.values[self._plan.due], self._problem.variables
        return values if space is None else [space.arguments(row, host=True) for row in values]

    def tell(self, f: Any, g: ArrayLike | None = None, h: ArrayLike | None = None) -> None:
        """Give the objectives `(points, n_obj)`, inequalities and equalities of `ask`'s points.

        Mark a failed evaluation with NaN. A DataFrame, or a list of dicts, goes by its names and
        may hold the constraints too. If it has the variables, its rows may come in any order. A
        call that is refused changes nothing.
        """
        if (plan := self._plan) is None:
            raise RuntimeError("There are no points to tell: call ask() before each tell().")
        f = in_asked_order(self._problem, plan.values[plan.due], f, g is not None or h is not None)
        told = checked_values(self._problem, int(plan.due.sum()), f, g, h, self._first_labels)
        with uninterrupted():
            plan.outcomes[plan.due] = told.outcomes
            self._take(plan.x, *self._ledger.split(plan.outcomes))
            self._remember(plan.values[plan.due], told.outcomes)
            self._first_labels, self._evaluations = (
                told.labels,
                self._evaluations + len(told.outcomes),
            )
            self._failures += int(
                np.isinf(self._ledger.assessed(plan.x, told.outcomes).violation).sum()
            )

    def add(self, evaluated: Any) -> None:
        """Take points that were evaluated elsewhere, as a table like that of `evaluated`.

        They count for any later result, and the best of them join with the next new points. They do
        not replace the values of a point that is known.
        """
        table = read_evaluated(evaluated, self._problem)._replace(extras={})
        with uninterrupted():
            self._ledger.offer(table, self._algorithm.initial_size)
            for values in (
                table.values,
                self._problem.values_of_codes(table.x.astype(self._dtype)),
            ):
                self._remember(values.astype(self._dtype), table.outcomes)

    def result(self) -> Result:
        """The best points so far. The run can go on afterwards."""
        if self._stepper.members is None:
            raise RuntimeError("There is no result yet: call ask() and tell() first.")
        members = Points(*self._runner.to_host(self._stepper.members))
        loose = [Points(*(values[0] for values in told)) for told in self._stepper.told]
        result = result_of(
            self._problem,
            merged(first_front(fronts_of(members, self._archives)), *loose, *self._ledger.given),
            Points(*(values[0] for values in members)),
            generations=self.generations,
            evaluations=self._evaluations,
            failures=self._failures,
        )
        return require_points(result)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, atomically. Any time will do, also between ask and tell."""
        space = {name: specs.describe(getattr(self._problem, name)) for name in _SPACE_OPTIONS}
        record = {
            "versions": {"jaxmoea": VERSION, "jax": jax.__version__},
            "algorithm": specs.describe(self._algorithm),
            "archive": self._archive and specs.describe(self._archive),
            "options": space
            | {"seed": self._seed, "horizon": self._horizon, "dtype": self._dtype.name},
            "evaluations": self._evaluations,
            "failures": self._failures,
            "labels": self._first_labels,
            "first_behaviour": self._problem.has_first_behaviour,
        }
        arrays = {"initial": self._initial}
        if self._stepper.members is not None:
            arrays |= _named_leaves(self._runner.to_host(self._stepper.run))
        if self._archives is not None:
            arrays |= {f"archive.{name}": a for name, a in self._archives.state().items()}
        if self._rounds:
            by_kind = map(np.stack, zip(*self._rounds, strict=True))
            arrays |= dict(zip(("told.x", "told.f", "told.g"), by_kind, strict=True))
        groups: dict[str, list[Any]] = {
            "plan": [self._plan] * bool(self._plan),
            "known": self._known,
            "given": self._ledger.given,
            "waiting": [self._ledger.waiting],
        }
        for name, parts in groups.items():
            arrays |= {
                f"{name}.{i}": np.concatenate(some)
                for i, some in enumerate(zip(*parts, strict=True))
            }
        checkpoint.write(local_path("path", path), record, arrays)

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], algorithm: Algorithm | None = None, variables: Any = None
    ) -> "Optimizer":
        """Go on from a checkpoint, with the same bits as if the run had never stopped.

        A checkpoint holds no code. Pass an `algorithm` of your own again, and likewise the
        `variables` if a `Choice` is among objects other than text, numbers and None.
        """
        record, arrays = checkpoint.read(local_path("path", path))
        is_first = record.get("first_behaviour", True)
        if is_first and isinstance(algorithm, Algorithm):
            algorithm = algorithm.with_first_behaviour()
        options = record["options"] | {
            "variables": _saved_variables(path, record["options"].get("variables"), variables)
        }
        optimizer = cls(
            _saved_algorithm(path, record["algorithm"], algorithm),
            archive=specs.build(record["archive"]) if record["archive"] else False,
            **options,
        )
        optimizer._initial = arrays["initial"]
        optimizer._set_up(
            optimizer._problem.with_first_behaviour() if is_first else optimizer._problem
        )
        if "run.generation" in arrays:
            optimizer._resume(path, arrays)
        optimizer._evaluations, optimizer._failures = record["evaluations"], record["failures"]
        optimizer._first_labels = record.get("labels")
        optimizer._restore_ledger(arrays)
        return optimizer

    def __repr__(self) -> str:
        done = f"generations={self.generations}, evaluations={self._evaluations}"
        return f"Optimizer({self._algorithm!r}, {done})"

    def _take(self, x: np.ndarray, f: np.ndarray, g: np.ndarray) -> None:
        with computing(self._dtype, self._runner.device):
            finished = self._stepper.tell(f[None], g[None], x[None])
        self._plan = None
        self._rounds = [*self._rounds, (x, f, g)] if finished is None else []
        if isinstance(finished, Points):
            self._archives = self._archive.start(finished) if self._archive else None
        elif isinstance(finished, Offspring) and self._archives is not None:
            self._archives.add(finished)

    def _remember(self, values: np.ndarray, outcomes: np.ndarray) -> None:
        self._ledger.record(values, outcomes)
        if not self._problem.noisy and not self._problem.has_first_behaviour:
            self._known.append((values, outcomes))

    def _open_round(self) -> None:
        with computing(self._dtype, self._runner.device):
            self._stepper.ask()

    def _restore_ledger(self, arrays: dict[str, np.ndarray]) -> None:
        def group(name: str) -> Any:
            return tuple(arrays[key] for key in sorted(arrays) if key.startswith(f"{name}."))

        if known := group("known"):
            self._remember(*known)
        self._ledger.given = [Points(*group("given"))] if group("given") else []
        self._ledger.waiting = group("waiting") or self._ledger.waiting
        # Another platform may round otherwise, and these are the points being evaluated.
        if "asked" in arrays:  # Version 1.
            self._plan = self._ledger.plan(arrays["asked"], arrays["asked"])
        elif group("plan"):
            self._plan = Plan(*group("plan"))
        if self._plan is not None:
            self._open_round()

    def _resume(self, path: Any, arrays: dict[str, np.ndarray]) -> None:
        with computing(self._dtype, self._runner.device):
            blank = blank_run(*of_type((self._problem, self._algorithm), self._dtype))
            expected = _named_leaves(blank, lambda leaf: ((1, *leaf.shape), leaf.dtype))
            stored = {n: (a.shape, a.dtype) for n, a in arrays.items() if n.startswith("run.")}
            if stored != expected:
                differing = sorted(n for n in stored | expected if stored.get(n) != expected.get(n))
                raise ValueError(
                    f"The state in {path} does not fit this {type(self._algorithm).__name__}: "
                    f"{', '.join(differing)}. Load it with the code that saved it."
                )
            self._stepper.resume(
                jax.tree.unflatten(jax.tree.structure(blank), map(arrays.get, expected))
            )
        if self._archive is not None:
            self._archives = self._archive.start(
                Points(*self._runner.to_host(self._stepper.members))
            )
            own = [name for name in arrays if name.startswith("archive.")]
            self._archives.restore({name.removeprefix("archive."): arrays[name] for name in own})
        for told in zip(*(arrays.get(f"told.{kind}", ()) for kind in "xfg"), strict=True):
            self._open_round()
            self._take(*told)


def _evaluated_outside(x: np.ndarray) -> None:
    raise RuntimeError("The points of an Optimizer are evaluated by its user.")


def _named_leaves(run: Any, view: Any = np.asarray) -> dict[str, Any]:
    leaves = jax.tree.leaves_with_path(run)
    return {f"run{jax.tree_util.keystr(path)}": view(leaf) for path, leaf in leaves}


def _saved_algorithm(path: Any, saved: dict[str, Any], given: Algorithm | None) -> Any:
    if given is None:
        try:
            return specs.build(saved)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{path} was saved with {saved}, which has parts that are not jaxmoea's own. "
                "Build that algorithm again, and call Optimizer.load(path, algorithm=...)."
            ) from error
    ours = specs.describe(given)
    if ours != saved:
        raise ValueError(f"{path} was saved with {saved}, but algorithm= is {ours}.")
    return given


def _saved_variables(path: Any, saved: dict[str, Any] | None, given: Any) -> Any:
    if given is not None:
        if list(specs.describe(given).items()) != list((saved or {}).items()):
            raise ValueError(f"{path} was saved with the variables {saved}, and not {given}.")
        return given
    for name, spec in (saved or {}).items():
        if any(isinstance(value, dict) for value in spec.get("values", ())):
            raise ValueError(
                f"{path} has only the names of the choices for {name!r}. Build the variables "
                "again, and call Optimizer.load(path, variables=...)."
            )
    return saved and specs.built_variables(saved)
