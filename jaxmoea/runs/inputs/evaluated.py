"""Points that were evaluated elsewhere, from a log or any other table."""

import os
from typing import Any

import numpy as np

from jaxmoea.core.messages import warn_user
from jaxmoea.core.problem import BaseProblem
from jaxmoea.evaluation.cache import Evaluated
from jaxmoea.evaluation.call_log import PARAMS, extras_in, params_text, read_calls
from jaxmoea.files.tables import STATUS, PointTable, text_of
from jaxmoea.runs.inputs.initial import checked_codes, from_dicts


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
    extras = extras_in(table)
    _check_params(table, extras.pop(PARAMS, [None] * len(values)), params_text(problem))
    _warn_of_lost_variables(table)
    try:
        codes = checked_codes("evaluated", values, table.places, problem)
    except ValueError as error:
        raise ValueError(f"{error} Give a table without such rows.") from None
    return Evaluated(codes, values, outcomes, extras)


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
