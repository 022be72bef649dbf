"""Points that were evaluated elsewhere, from a log or any other table."""

import hashlib
import os
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea.core.problem import BaseProblem
from jaxmoea.driver.frames import columns_of
from jaxmoea.driver.initial import checked_codes, from_dicts


class Evaluated(NamedTuple):
    """Rows of a table.

    Attributes:
        x: The codes of the points. `values` has them as they were given.
        outcomes: The objectives and then the constraints, as a function would return them.
        extras: The other columns.
    """

    x: np.ndarray
    values: np.ndarray
    outcomes: np.ndarray
    extras: dict[str, list[Any]]


def outcome_labels(problem: BaseProblem) -> tuple[str, ...]:
    return *problem.objective_labels, *problem.constraint_labels


def params_text(problem: BaseProblem) -> str:
    """What a log says of the traced values of a problem. An array goes by a digest."""

    def text(value: Any) -> str:
        array = np.asarray(value, np.float64)
        return (
            hashlib.sha256(array.tobytes()).hexdigest()[:12] if array.ndim else repr(float(array))
        )

    return " ".join(
        f"{jax.tree_util.keystr(path[-1:], simple=True)}={text(leaf)}"
        for path, leaf in jax.tree.leaves_with_path(problem)
    )


def read_evaluated(given: Any, problem: BaseProblem) -> Evaluated:
    """From the path of a CSV file, a DataFrame, a list of dicts, or a matrix without labels."""
    from jaxmoea.files.call_log import PARAMS, extras_in, read_calls

    names, given = [*problem.variable_labels, *outcome_labels(problem)], from_dicts(given, problem)
    if isinstance(given, np.ndarray) and given.shape[1:] == (len(names),):
        import pandas

        given = pandas.DataFrame(given, columns=names)
    if not isinstance(given, str | os.PathLike) and not hasattr(given, "columns"):
        raise TypeError(
            f"evaluated is a {type(given).__name__}. Give a DataFrame or the path of a CSV file, "
            f"with the columns {', '.join(names[:12])}{', ...' * (len(names) > 12)}."
        )
    table = read_calls(given, columns_of(problem), outcome_labels(problem))
    values, outcomes = np.split(table.numbers, [problem.n_var], axis=1)
    extras, own = extras_in(table), params_text(problem)
    for place, theirs in zip(table.places, extras.pop(PARAMS, ()), strict=False):
        if own and theirs and theirs != own:
            raise ValueError(
                f"{place} was evaluated with {theirs}, and not {own}. Use another file, or give "
                f"its points as initial=. If the values still hold, delete the column {PARAMS}."
            )
    try:
        codes = checked_codes("evaluated", values, table.places, problem)
    except ValueError as error:
        raise ValueError(f"{error} Give a table without such rows.") from None
    return Evaluated(codes, values, outcomes, extras)
