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
from jaxmoea.driver.batch import (
    MAX_SEED,
    computing,
    of_type,
    repeated,
    resolved_archive,
    resolved_dtype,
)
from jaxmoea.driver.fronts import first_front, fronts_of, merged
from jaxmoea.driver.identity import Code
from jaxmoea.driver.initial import check_box_fits, starting_points
from jaxmoea.driver.interrupts import uninterrupted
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
from jaxmoea.runs.telling import checked_values

_SPACE_OPTIONS = (
    *("lower", "upper", "integer", "variable_names"),
    *("n_obj", "n_constraints", "maximize", "objective_names"),
)


class Optimizer:
    """A run whose points you evaluate yourself: `x = opt.ask()`, then `opt.tell(f)`.

    The first `ask` gives the first population. A later one gives a generation's offspring, or one
    point for a steady-state algorithm. The points are those that `minimize` would evaluate for a
    host problem with the same seed.

    Args:
        algorithm: One of `algorithms` that needs no gradients.
        lower, upper, n_obj, n_constraints, maximize, integer, variable_names, objective_names:
            As for `Problem`.
        seed, initial, archive: As for `minimize`.
        horizon: The generations that you plan. Algorithms that anneal need it.
        dtype: "float64" or "float32".
    """

    def __init__(
        self,
        algorithm: Algorithm,
        *,
        lower: ArrayLike,
        upper: ArrayLike,
        n_obj: int,
        n_constraints: int = 0,
        maximize: Any = False,
        integer: Any = False,
        variable_names: Any = None,
        objective_names: Any = None,
        seed: int = 0,
        initial: Any = None,
        archive: Archive | Literal[False] | None = None,
        horizon: int | None = None,
        dtype: Any = "float64",
    ) -> None:
        self._algorithm = algorithm
        self._problem = problem = Problem(
            fn=_evaluated_outside,
            lower=lower,
            upper=upper,
            n_obj=checks.whole_number("n_obj", n_obj, low=1),
            n_constraints=n_constraints,
            maximize=maximize,
            integer=integer,
            variable_names=variable_names,
            objective_names=objective_names,
            host=True,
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
        self._asked: np.ndarray | None = None
        # The x, f and g of each round of the open generation, from which `load` rebuilds it.
        self._rounds: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._evaluations = self._failures = 0
        self._first_labels: list[str] | None = None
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

    def ask(self) -> np.ndarray:
        """The points to evaluate, `(points, n_var)`. Until `tell`, it gives the same ones again."""
        if self._asked is None:
            with computing(self._dtype, self._runner.device):
                self._asked = self._stepper.ask()[0][0]
        return self._asked.copy()

    def tell(self, f: ArrayLike, g: ArrayLike | None = None) -> None:
        """Give the objectives `(points, n_obj)` and constraints of the points from `ask`.

        Mark a failed evaluation with NaN. The columns of a DataFrame go by their names. A call
        that is refused changes nothing.
        """
        if self._asked is None:
            raise RuntimeError("There are no points to tell: call ask() before each tell().")
        told = checked_values(self._problem, len(self._asked), f, g, self._first_labels)
        with uninterrupted():
            self._take(self._asked, told.f, told.g)
            self._first_labels = told.labels

    def result(self) -> Result:
        """The best points so far. The run can go on afterwards."""
        if self._stepper.members is None:
            raise RuntimeError("There is no result yet: call ask() and tell() first.")
        members = Points(*self._runner.to_host(self._stepper.members))
        loose = [Points(*(values[0] for values in told)) for told in self._stepper.told]
        result = result_of(
            self._problem,
            merged(first_front(fronts_of(members, self._archives)), *loose),
            Points(*(values[0] for values in members)),
            generations=self.generations,
            evaluations=self._evaluations,
            failures=self._failures,
        )
        return require_points(result)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, atomically. Any time will do, also between ask and tell."""
        space = {name: np.asarray(getattr(self._problem, name)).tolist() for name in _SPACE_OPTIONS}
        record = {
            "versions": {"jaxmoea": VERSION, "jax": jax.__version__},
            "algorithm": specs.describe(self._algorithm),
            "archive": self._archive and specs.describe(self._archive),
            "options": space
            | {"seed": self._seed, "horizon": self._horizon, "dtype": self._dtype.name},
            "evaluations": self._evaluations,
            "failures": self._failures,
            "labels": self._first_labels,
        }
        arrays = {"initial": self._initial}
        if self._stepper.members is not None:
            arrays |= _named_leaves(self._runner.to_host(self._stepper.run))
        if self._archives is not None:
            arrays |= {f"archive.{name}": a for name, a in self._archives.state().items()}
        if self._rounds:
            by_kind = map(np.stack, zip(*self._rounds, strict=True))
            arrays |= dict(zip(("told.x", "told.f", "told.g"), by_kind, strict=True))
        if self._asked is not None:
            arrays["asked"] = self._asked
        checkpoint.write(local_path("path", path), record, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str], algorithm: Algorithm | None = None) -> "Optimizer":
        """Go on from a checkpoint, with the same bits as if the run had never stopped.

        A checkpoint holds no code. For an algorithm of your own, pass it again as `algorithm`.
        """
        record, arrays = checkpoint.read(local_path("path", path))
        optimizer = cls(
            _saved_algorithm(path, record["algorithm"], algorithm),
            archive=specs.build(record["archive"]) if record["archive"] else False,
            initial=arrays["initial"],
            **record["options"],
        )
        if "run.generation" in arrays:
            optimizer._resume(path, arrays)
        optimizer._evaluations, optimizer._failures = record["evaluations"], record["failures"]
        optimizer._first_labels = record.get("labels")
        if "asked" in arrays:
            optimizer.ask()
            # Another platform may round otherwise, and these are the points being evaluated.
            optimizer._asked = arrays["asked"]
        return optimizer

    def __repr__(self) -> str:
        done = f"generations={self.generations}, evaluations={self._evaluations}"
        return f"Optimizer({self._algorithm!r}, {done})"

    def _take(self, x: np.ndarray, f: np.ndarray, g: np.ndarray) -> None:
        with computing(self._dtype, self._runner.device):
            finished = self._stepper.tell(f[None], g[None], x[None])
        self._asked = None
        self._rounds = [*self._rounds, (x, f, g)] if finished is None else []
        if isinstance(finished, Points):
            self._archives = self._archive.start(finished) if self._archive else None
        elif isinstance(finished, Offspring) and self._archives is not None:
            self._archives.add(finished)
        self._evaluations += len(x)
        with np.errstate(over="ignore"):
            values = np.hstack([f, g]).astype(self._dtype)
        self._failures += int((~np.isfinite(values).all(1)).sum())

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
            self.ask()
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
