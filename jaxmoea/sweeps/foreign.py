"""Reading fronts that were made elsewhere: arrays, or a table like that of `export --points`."""

import collections
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.files.cells import outcome_parser, value_of, variable_parser
from jaxmoea.files.tables import Table, read_table
from jaxmoea.variables import Binary

_OBJECTIVE = re.compile(r"f\d+", re.I)


class ForeignRun(NamedTuple):
    """The points of a run, and its label along some axes. Those of a table are still text."""

    labels: dict[str, Any]
    f: Any
    feasible: Any


def foreign_runs(
    given: Any, axes: Sequence[str], cases: Sequence[str], namings: Sequence[Sequence[str]]
) -> list[ForeignRun]:
    """The runs in `given`.

    Args:
        axes: Those of the study, of which `cases` have several problems along them.
        namings: The names that the objectives may have in a table, the most first.
    """
    if isinstance(given, str | os.PathLike) or hasattr(given, "columns"):
        return _of_table(_table(given, namings), [*axes, "algorithm"], cases)
    return list(_of_arrays(given, cases, {}))


def index_of(label: Any, labels: Sequence[Any]) -> int | None:
    """Where `label` is among `labels`, however a spreadsheet has written it."""
    if label in labels:
        return labels.index(label)
    value = value_of(label) if isinstance(label, str) else label
    for index, own in enumerate(labels):
        if isinstance(own, str | bool):
            if str(own).strip().casefold() == str(label).removeprefix("'").casefold():
                return index
        elif isinstance(value, int | float) and math.isclose(own, value, rel_tol=1e-9):
            return index
    return None


def _of_arrays(given: Any, cases: Sequence[str], labels: dict[str, Any]) -> Iterator[ForeignRun]:
    left = [dim for dim in cases if dim not in labels]
    if isinstance(given, Mapping) and (left or not labels):
        for key, inner in given.items():
            keys = key if isinstance(key, tuple) else (key,)
            yield from _of_arrays(
                inner, cases, labels | dict(zip(left or ["problem"], keys, strict=False))
            )
        return
    if left:
        raise ValueError(
            f"The study varies {left[0]!r}. Give a dict of its labels to their fronts."
        )
    if isinstance(given, Mapping) or not hasattr(given, "__len__") or not len(given):
        raise TypeError("Give the fronts as a list, with an array (points, n_obj) for each run.")
    is_one = np.ndim(given[0]) == 1 and len(given[0]) > 0
    for seed, f in enumerate([given] if is_one else given):
        yield ForeignRun(
            labels | {"seed": (seed,)}, getattr(f, "f", f), getattr(f, "feasible", True)
        )


def _table(source: Any, namings: Sequence[Sequence[str]]) -> Table:
    errors = []
    for names in namings:
        try:
            table = read_table(source, names, dict.fromkeys(names, outcome_parser))
        except ValueError as error:
            errors.append(error)
            continue
        for heading, cells in table.others.items():
            if _OBJECTIVE.fullmatch(heading) and any(cells):
                raise [
                    *errors,
                    ValueError(f"The table has more objectives than the study: {heading}."),
                ][0]
        return table
    raise errors[0]


def _of_table(table: Table, axes: Sequence[str], cases: Sequence[str]) -> list[ForeignRun]:
    columns = {
        heading.removeprefix("'").casefold(): cells for heading, cells in table.others.items()
    }
    if "seed" not in columns and "run" in columns:
        columns = {"seed" if name == "run" else name: cells for name, cells in columns.items()}
    for dim in (*cases, "seed"):
        if dim.casefold() not in columns:
            raise ValueError(
                f"The table has no column {dim!r}, which tells the runs apart. Add it."
            )
    keys = {dim: columns[dim.casefold()] for dim in axes if dim.casefold() in columns}
    # Before the seed stand the axes of an export, and ignoring one would merge its runs.
    leading = list(columns)[: list(columns).index("seed")]
    rows = collections.defaultdict(list)
    for row, key in enumerate(zip(*keys.values(), strict=True)):
        if "" in key:
            raise ValueError(f"{table.places[row]} has no {[*keys][key.index('')]}. Fill it in.")
        rows[key].append(row)
    for name in set(leading) - {"", "feasible", "imported", *map(str.casefold, keys)}:
        for own in rows.values():
            if 1 < len({columns[name][row] for row in own}) < len(own):
                raise ValueError(
                    f"The column {name!r} varies within a run, and is no axis of the study. Keep "
                    "the rows of one value, or if it is no setting, move it behind the seed."
                )
    feasible = _truths(table, columns.get("feasible"))
    return [
        ForeignRun(dict(zip(keys, key, strict=True)), table.numbers[own], feasible[own])
        for key, own in rows.items()
    ]


def _truths(table: Table, cells: list[str] | None) -> np.ndarray:
    parse: Any = variable_parser(Binary())
    found = [{"1": 1, "0": 0}.get(cell, parse(cell)) for cell in cells or ["1"] * len(table.places)]
    if None in found:
        raise ValueError(f"{table.places[found.index(None)]}: feasible must be true or false.")
    return np.array(found, bool)
