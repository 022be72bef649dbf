"""The log of a run: a CSV file with a row for each evaluation, written as it ends."""

import csv
import hashlib
import io
import os
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmoea.core.problem import BaseProblem
from jaxmoea.files import disk
from jaxmoea.files.cells import (
    cell_of,
    kept_cell,
    outcome_parser,
    spreadsheet_text,
    value_of,
    variable_cells,
    variable_parser,
)
from jaxmoea.files.tables import STATUS, STATUSES, PointTable, read_table
from jaxmoea.problems.wrappers.frames import columns_of

# A kill loses nothing that was flushed. Only a power cut needs the sync, which is slow.
_SECONDS_BETWEEN_SYNCS = 1
PARAMS = "call_params"


def _outcome_labels(problem: BaseProblem) -> tuple[str, ...]:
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


def read_calls(source: Any, problem: BaseProblem) -> PointTable:
    """A log or any other table, with the variables, the objectives and then the constraints."""
    parsers = {name: variable_parser(variable) for name, variable in columns_of(problem).items()}
    parsers |= dict.fromkeys(_outcome_labels(problem), outcome_parser)
    return read_table(source, list(parsers), parsers, may_be_empty=True)


def write_rows(path: Path, rows: Sequence[Sequence[str]], *, marked: bool = False) -> None:
    """Replace `path` by a CSV file. Excel needs the byte-order mark to see UTF-8."""
    text = _text(rows)
    with disk.replacing(path) as file:
        file.write(text.encode("utf-8-sig" if marked or not text.isascii() else "utf-8"))


class CallLog:
    """Adds to the log at `path`, once it is entered."""

    def __init__(self, path: Path, problem: BaseProblem) -> None:
        if not path.parent.is_dir() or path.is_dir():
            raise ValueError(f"log={str(path)!r} must be a file in a folder that exists.")
        self._path, self._problem, self._params = path, problem, params_text(problem)
        self._variables, self._outcomes = columns_of(problem), _outcome_labels(problem)
        self._extras: list[str] = []
        self._file: Any = None
        self._synced = time.monotonic()

    def __enter__(self) -> None:
        """Check any file that is there. Its rows stay."""
        self._rewrite([])

    def add(self, x: np.ndarray, values: np.ndarray, extras: Mapping[Any, Sequence[Any]]) -> None:
        """Rows for the points `x`, with their objectives and constraints as they were returned."""
        taken = {name.casefold() for name in (*self._variables, *self._outcomes, STATUS)}
        named = {extra_label(name, taken): column for name, column in extras.items()}
        named |= {PARAMS: [self._params] * len(x)} if self._params else {}
        if new := [name for name in named if name not in self._extras]:
            self._rewrite(new)
        cells = {name: list(map(cell_of, column)) for name, column in named.items()}
        self._file.write(_text(self._rows(x, values, cells)).encode())
        self._file.flush()
        if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def __exit__(self, *_: object) -> None:
        if self._file is not None:
            self._file.close()

    def _rewrite(self, new_extras: list[str]) -> None:
        """Put the file in the log's own form: a spreadsheet or a kill may have changed it."""
        self.__exit__()
        table = PointTable(np.zeros((0, len(self._variables) + len(self._outcomes))), [], {})
        if self._path.exists() and self._path.stat().st_size:
            try:
                table = read_calls(self._path, self._problem)
            except ValueError as error:
                raise ValueError(
                    f"The log cannot go on, and is unchanged. {error} Or choose another file."
                ) from None
        extras = {name: list(map(kept_cell, cells)) for name, cells in _extra_cells(table).items()}
        if self._params and table.places and not table.is_log:
            # A table from elsewhere becomes a log of this problem.
            extras.setdefault(PARAMS, [self._params] * len(table.places))
        self._extras = [*extras, *new_extras]
        header = map(spreadsheet_text, [*self._variables, *self._outcomes, *self._extras, STATUS])
        x, values = np.split(table.numbers, [len(self._variables)], axis=1)
        labels = [label for v in self._variables.values() for label in getattr(v, "labels", ())]
        rows = [list(header), *self._rows(x, values, extras)]
        write_rows(self._path, rows, marked=not "".join(labels).isascii())
        self._file = self._path.open("ab")

    def _rows(
        self, x: np.ndarray, values: np.ndarray, extras: Mapping[str, list[str]]
    ) -> list[Any]:
        columns = list(map(variable_cells, self._variables.values(), x.T))
        columns += [list(map(cell_of, column)) for column in values.T]
        columns += [extras.get(name, [""] * len(x)) for name in self._extras]
        columns.append([STATUSES[not is_ok] for is_ok in np.isfinite(values).all(1)])
        return list(zip(*columns, strict=True))


def extras_in(table: PointTable) -> dict[str, list[Any]]:
    """The values in the other columns of `table`."""
    columns = _extra_cells(table)
    if not table.is_text:
        return columns
    return {name: list(map(value_of, own)) for name, own in columns.items()}


def extra_label(key: Any, taken: set[str]) -> str:
    """The heading for an extra output, which must not be that of another column."""
    label = str(key).strip() or "extra"
    return f"{label} (returned)" if label.casefold() in taken else label


def _extra_cells(table: PointTable) -> dict[str, list[str]]:
    others = table.others.items()
    return {name.removeprefix("'"): cells for name, cells in others if name.casefold() != STATUS}


def _text(rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO(newline="")
    csv.writer(text).writerows(rows)
    return text.getvalue()
