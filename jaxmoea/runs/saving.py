"""What the checkpoint of an `Optimizer` holds, and its run built again from that."""

from typing import Any

import jax
import numpy as np

from jaxmoea.archives.base import Points
from jaxmoea.compile.shapes import blank_run
from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.version import VERSION
from jaxmoea.driver.floats import of_type
from jaxmoea.evaluation.cache import Plan
from jaxmoea.files import specs
from jaxmoea.runs.ask_tell import AskTellRun

Arrays = dict[str, np.ndarray]

# The arguments of `Optimizer` that it passes on to its `Problem`.
PROBLEM_OPTIONS = (
    *("lower", "upper", "integer", "variable_names"),
    *("n_obj", "n_constraints", "maximize", "objective_names"),
    *("variables", "n_equalities", "equality_tolerance", "constraint_names", "noisy"),
)


def record_of(run: AskTellRun) -> dict[str, Any]:
    """The settings and the counts, as JSON data."""
    options = {name: specs.describe(getattr(run.problem, name)) for name in PROBLEM_OPTIONS}
    return {
        "versions": {"jaxmoea": VERSION, "jax": jax.__version__},
        "algorithm": specs.describe(run.algorithm),
        "archive": run.archive and specs.describe(run.archive),
        "options": options | {"seed": run.seed, "horizon": run.horizon, "dtype": run.dtype.name},
        "evaluations": run.evaluations,
        "failures": run.failures,
        "labels": run.first_labels,
        "first_behaviour": run.problem.has_first_behaviour,
    }


def arrays_of(run: AskTellRun) -> Arrays:
    """The last complete generation, the rounds since then, and the ledger."""
    arrays = {"initial": run.initial}
    if run.has_started:
        arrays |= _named_leaves(run.last_generation())
    if run.archives is not None:
        arrays |= {f"archive.{name}": array for name, array in run.archives.state().items()}
    if run.rounds:
        by_kind = map(np.stack, zip(*run.rounds, strict=True))
        arrays |= dict(zip(("told.x", "told.f", "told.g"), by_kind, strict=True))
    groups: dict[str, list[Any]] = {
        "plan": [run.plan] * bool(run.plan),
        "known": run.known,
        "given": run.ledger.given,
        "waiting": [run.ledger.waiting],
    }
    for name, parts in groups.items():
        columns = enumerate(zip(*parts, strict=True))
        arrays |= {f"{name}.{i}": np.concatenate(some) for i, some in columns}
    return arrays


def saved_arguments(
    path: Any, record: dict[str, Any], algorithm: Algorithm | None, variables: Any
) -> tuple[Algorithm, dict[str, Any]]:
    """Those of the `Optimizer` that saved `record`. A file cannot hold the two that are given."""
    if _has_first_behaviour(record) and isinstance(algorithm, Algorithm):
        algorithm = algorithm.with_first_behaviour()
    options = record["options"] | {
        "variables": _saved_variables(path, record["options"].get("variables"), variables),
        "archive": specs.build(record["archive"]) if record["archive"] else False,
    }
    return _saved_algorithm(path, record["algorithm"], algorithm), options


def restored(path: Any, record: dict[str, Any], arrays: Arrays, new: AskTellRun) -> AskTellRun:
    """The run that was saved. `new` is one with its `saved_arguments`."""
    problem = new.problem.with_first_behaviour() if _has_first_behaviour(record) else new.problem
    settings = new.algorithm, new.seed, new.horizon, new.dtype, new.archive
    run = AskTellRun(problem, *settings, arrays["initial"])
    if "run.generation" in arrays:
        _resume(path, run, arrays)
    run.evaluations, run.failures = record["evaluations"], record["failures"]
    run.first_labels = record.get("labels")
    _restore_ledger(run, arrays)
    return run


def _has_first_behaviour(record: dict[str, Any]) -> bool:
    return record.get("first_behaviour", True)  # Version 1 lacks the key.


def _resume(path: Any, run: AskTellRun, arrays: Arrays) -> None:
    with run.computing():
        blank = blank_run(*of_type((run.problem, run.algorithm), run.dtype))
    expected = _named_leaves(blank, lambda leaf: ((1, *leaf.shape), leaf.dtype))
    stored = {n: (a.shape, a.dtype) for n, a in arrays.items() if n.startswith("run.")}
    if stored != expected:
        differing = sorted(n for n in stored | expected if stored.get(n) != expected.get(n))
        raise ValueError(
            f"The state in {path} does not fit this {type(run.algorithm).__name__}: "
            f"{', '.join(differing)}. Load it with the code that saved it."
        )
    run.resume(jax.tree.unflatten(jax.tree.structure(blank), map(arrays.get, expected)))
    if run.archives is not None:
        own = [name for name in arrays if name.startswith("archive.")]
        run.archives.restore({name.removeprefix("archive."): arrays[name] for name in own})
    for told in zip(*(arrays.get(f"told.{kind}", ()) for kind in "xfg"), strict=True):
        run.open_round()
        run.close_round(*told)


def _restore_ledger(run: AskTellRun, arrays: Arrays) -> None:
    def group(name: str) -> Any:
        return tuple(arrays[key] for key in sorted(arrays) if key.startswith(f"{name}."))

    if known := group("known"):
        run.remember(*known)
    run.ledger.given = [Points(*group("given"))] if group("given") else []
    run.ledger.waiting = group("waiting") or run.ledger.waiting
    # Another platform may round otherwise, and these are the points being evaluated.
    if "asked" in arrays:  # Version 1.
        run.plan = run.ledger.plan(arrays["asked"], arrays["asked"])
    elif group("plan"):
        run.plan = Plan(*group("plan"))
    if run.plan is not None:
        run.open_round()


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
