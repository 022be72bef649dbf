"""Points that a user gives: where a run starts, and what was evaluated elsewhere."""

import itertools
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxmoea.core.labels import as_table, labels_of, unmasked
from jaxmoea.core.messages import warn_user
from jaxmoea.core.problem import BaseProblem
from jaxmoea.evaluation.cache import Evaluated
from jaxmoea.evaluation.call_log import PARAMS, extras_in, params_text, read_calls
from jaxmoea.files.cells import text_of, variable_parsers
from jaxmoea.files.tables import STATUS, PointTable, read_table
from jaxmoea.problems.wrappers.frames import columns_of, inner_points, innermost, space_of

# A point of an earlier float32 run may lie this far outside a bound, relative to its size.
_ROUNDING = float(np.finfo(np.float32).eps)


def starting_points(initial: Any, problem: BaseProblem) -> np.ndarray:
    """The checked points of `minimize(initial=)` in float64: none for None."""
    if initial is None:
        return np.zeros((0, problem.n_var))
    return checked_points("initial", initial, problem)


def checked_points(option: str, given: Any, problem: BaseProblem) -> np.ndarray:
    """The codes of points from an array, a list of dicts, a DataFrame or a CSV file's path."""
    labels, given = None, as_table(from_dicts(given, problem))
    if labels_of(given) and not hasattr(given, "columns"):
        given = given.to_pandas() if hasattr(given, "coords") else given
        given = given.to_frame().T.reset_index(drop=True) if given.ndim == 1 else given
    if isinstance(given, str | os.PathLike) or hasattr(given, "columns"):
        parsers = variable_parsers(columns_of(problem))
        x, labels, *_ = read_table(given, problem.variable_labels, parsers)
    else:
        x = _array(option, given, problem.n_var)
    return checked_codes(option, x, labels, problem)


def checked_codes(
    option: str, x: np.ndarray, labels: list[str] | None, problem: BaseProblem
) -> np.ndarray:
    """The codes of the rows `x`, if they lie in the space. `labels` tell where each came from."""
    codes, _, fault = _codes_and_faults(option, x, labels, problem)
    if fault:
        raise ValueError(fault)
    return codes


def _codes_and_faults(
    option: str, x: np.ndarray, labels: list[str] | None, problem: BaseProblem
) -> tuple[np.ndarray, np.ndarray, str | None]:
    """The codes, the mask of the rows that lie in the space, and what is wrong with another."""
    is_inside, faults = np.ones(len(x), bool), []

    def refuse(wrong: np.ndarray, values: np.ndarray, rule: Any) -> None:
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            where = f"{option}[{row}]" if labels is None else labels[row]
            name, value = problem.variable_labels[column], values[row, column]
            faults.append(f"{where}: the variable {name!r} is {value}, {rule(column)}.")
            is_inside[wrong.any(1)] = False

    refuse(~np.isfinite(x), x, lambda _: "but must be a finite number")
    x = np.where(np.isfinite(x), x, 0)
    inner, space = inner_points(problem, x), innermost(problem)
    lower, upper = space.lower, space.upper
    sizes, frame = np.abs([lower, upper]), ""
    if space is not problem:
        sizes, frame = 4 * np.linalg.norm(sizes.max(0)), " once the rotation or shift is undone"
    below, above = np.broadcast_to(_ROUNDING * sizes, (2, problem.n_var))
    outside = (inner < lower - below) | (inner > upper + above)
    refuse(outside, inner, lambda j: f"outside its bounds {lower[j]} to {upper[j]}{frame}")
    integer = np.asarray(getattr(problem, "integer", False))
    refuse(integer & (x != np.round(x)), x, lambda _: "but must be a whole number")
    codes = x
    if (variables := space_of(problem)) is not None:
        codes, kinds = np.zeros_like(x), list(variables.columns.values())
        codes[is_inside] = variables.encoded(x[is_inside])
        refuse(np.isnan(codes), x, lambda j: f"which is no value of {kinds[j]!r}")
    return codes, is_inside, next(iter(faults), None)


def from_dicts(given: Any, problem: BaseProblem) -> Any:
    """A DataFrame for one dict or a list of them, each a point as a function gets it."""
    rows = [given] if isinstance(given, Mapping) else given
    if not isinstance(rows, list | tuple) or not rows or not isinstance(rows[0], Mapping):
        return given
    import pandas

    arrays = {name: kind for name, kind in (space_of(problem) or {}).items() if kind.size}
    labels = {name: kind.columns(name) for name, kind in arrays.items()}
    spread = (
        {
            label: entry
            for name, value in row.items()
            for label, entry in (
                zip(labels[name], arrays[name].entries(value), strict=False)
                if name in arrays
                else [(name, value)]
            )
        }
        for row in rows
    )
    return pandas.DataFrame(list(spread), dtype=object)


def _array(option: str, given: Any, n_var: int) -> np.ndarray:
    try:
        x = np.array(unmasked(given), np.float64, ndmin=2)
    except (TypeError, ValueError):
        raise TypeError(
            f"{option} must be numbers of the shape (points, {n_var}), such as result.x, or the "
            f"path of a CSV file. This {type(given).__name__} is neither."
        ) from None
    if x.ndim != 2 or x.shape[1] != n_var:
        raise ValueError(
            f"{option} has the shape {np.shape(given)}. It must be (points, {n_var}), with one "
            "column for each variable."
        )
    return x


def read_evaluated(given: Any, problem: BaseProblem) -> Evaluated:
    """From the path of a CSV file, a DataFrame, a list of dicts, or a matrix without labels."""
    names = [*problem.variable_labels, *problem.objective_labels, *problem.constraint_labels]
    given = from_dicts(given, problem)
    if isinstance(given, np.ndarray) and given.shape[1:] == (len(names),):
        import pandas

        given = pandas.DataFrame(given, columns=names)
    if not isinstance(given, str | os.PathLike) and not hasattr(given, "columns"):
        raise TypeError(
            f"evaluated is a {type(given).__name__}. Give a DataFrame or the path of a CSV file, "
            f"with the columns {', '.join(names[:12])}{', ...' * (len(names) > 12)}."
        )
    table = read_calls(given, problem)
    values, outcomes = np.split(table.numbers, [problem.n_var], axis=1)
    extras = extras_in(table, given)
    _check_params(table, extras.pop(PARAMS, [None] * len(values)), params_text(problem))
    _warn_of_lost_variables(table)
    codes, inside, fault = _codes_and_faults("evaluated", values, table.places, problem)
    if fault and not table.is_log:
        raise ValueError(f"{fault} Give a table without such rows.")
    if fault:
        warn_user(
            f"{(~inside).sum():,} of the log's {len(inside):,} rows lie outside the problem's "
            "space, and are not used. They stay in the log. "
            + fault.replace("is nan, but must be a finite number", "has a label that is gone")
        )
        extras = {name: list(itertools.compress(own, inside)) for name, own in extras.items()}
    return Evaluated(codes[inside], values[inside], outcomes[inside], extras)


def _check_params(table: PointTable, recorded: list[Any], own: str) -> None:
    """A log that names no params was made without any. Another table may just not say."""
    for place, theirs in zip(table.places, recorded, strict=True):
        if (theirs or "") != own and (theirs or table.is_log):
            remedy = f"write {own} in a column {PARAMS}" if own else f"delete the column {PARAMS}"
            raise ValueError(
                f"{place} was evaluated with {theirs or 'no params'}, and not "
                f"{own or 'without them'}. Use another file, or give its points as initial=. "
                f"If the values still hold, {remedy}."
            )


def _warn_of_lost_variables(table: PointTable) -> None:
    """A log has its variables first, so a full column there was one when the log was written."""
    is_as_written = table.is_log and STATUS not in map(str.casefold, table.leading)
    for name in table.leading if is_as_written and table.places else ():
        if all(map(text_of, table.others[name])) and not name.startswith("Unnamed: "):
            warn_user(
                f"The log has the column {name!r} among its variables and objectives, but this "
                "problem has no such name. If it was a variable, the logged values are those of "
                "another problem: use a new file, and give the old one as initial=."
            )
