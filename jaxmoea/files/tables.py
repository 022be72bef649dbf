"""Points from a DataFrame, or a CSV file however a person or a spreadsheet saved it."""

import array
import bisect
import collections
import csv
import io
import itertools
import numbers
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.files.cells import Parser, text_of
from jaxmoea.files.disk import local_path, read_text, replacing
from jaxmoea.files.row_reader import RowReader
from jaxmoea.files.table_layout import MissingColumns, columns_in, layout_of, missing_in

# The last column of a log, by which a whole row is known.
STATUS, STATUSES = "call_status", ("ok", "failed")
_END: Any = object()
_TOTAL = re.compile(
    r"((grand |sub-?)?totals?|totale|summe|somme|suma|gesamt\w*|合计|合計|итого)\W*", re.I
)
# Under a heading, these may be values, such as the name of a kind of pooling.
_STATISTIC = re.compile(
    r"(sum|mean|average|avg|median|mittelwert|moyenne|promedio|std|stdev)\W*", re.I
)


class PointTable(NamedTuple):
    """The rows of a file or DataFrame.

    Attributes:
        numbers: A column for each name that was asked for.
        places: Where each row stands, for messages.
        others: The cells of the other columns, by their headings. A DataFrame's are as it has them,
            and None where missing.
        leading: Those of these headings that stand before a column that was asked for.
        unread: The cells of the columns that were asked for as they are.
        faults: As in `RowReader`.
    """

    numbers: np.ndarray
    places: list[str]
    others: dict[str, list[Any]]
    leading: tuple[str, ...] = ()
    is_text: bool = True
    unread: Mapping[str, list[Any]] = {}
    faults: Mapping[tuple[str, str], str] = {}

    @property
    def is_log(self) -> bool:
        return STATUS in map(str.casefold, self.others)


def read_table(
    source: Any,
    names: Sequence[str],
    parsers: Mapping[str, Parser | None],
    *,
    of_calls: bool = False,
    unread: Collection[str] = (),
    optional: Collection[str] = (),
    text: str | None = None,
) -> PointTable:
    """The columns `names` of a CSV file or DataFrame. Cells are plain numbers, or else parsed.

    A file without a header has one column for each name, in order. What could be read in two ways
    is refused. A table `of_calls` may be empty, and in a log a label that is gone reads as NaN.
    The names that stay `unread` get no column of numbers. A bad cell of an `optional` one is NaN.
    A file whose `text` is given is not opened.
    """
    is_text = not hasattr(source, "columns")
    origin = os.fspath(source) if is_text else "The DataFrame"
    layout = rows_of_file(source, names, text) if is_text else _of_frame(source, names)
    delimiter, columns, header, rows = layout
    width, status = len(header) or len(names), status_column(header)
    column_of = dict(zip(names, columns, strict=True))
    read = {name: j for name, j in column_of.items() if name not in unread}
    unasked = sorted(set(range(len(header))) - set(columns))
    rest = [j for j in unasked if header[j]]
    forgives = of_calls and status is not None
    cells = RowReader([(name, parsers.get(name)) for name in read], forgives, optional)
    values, places = array.array("d"), list[str]()
    kept = {j: list[Any]() for j in (*rest, *map(column_of.__getitem__, unread))}
    for (where, row), following in itertools.pairwise(itertools.chain(rows, [_END])):
        places.append(place := f"{origin}, {where}")
        if len(row) > width:
            raise ValueError(
                f"{place} has {len(row)} cells where {width} are expected. With decimal commas, "
                "separate the cells by semicolons."
            )
        row += [""] * (width - len(row))
        if following is _END and not _has_status(row, status):
            _refuse_total(place, [(header[j], row[j]) for j in unasked])
        values.extend(cells.numbers(place, [row[j] for j in read.values()]))
        if status is not None and not _has_status(row, status):
            raise ValueError(
                f"{place} has no {STATUS}, so it may be cut short. Remove it, or write ok there."
            )
        for j, column in kept.items():
            column.append(row[j])
    if not places and not of_calls:
        raise ValueError(f"{origin} has a header and no points.")
    cells.check_decimal_mark("," if delimiter == ";" and width > 1 else ".")
    return PointTable(
        np.array(values).reshape(len(places), len(read)),
        places,
        others={header[j]: kept[j] for j in rest},
        leading=tuple(header[j] for j in rest[: bisect.bisect(rest, max(columns))]),
        is_text=is_text,
        unread={name: kept[column_of[name]] for name in unread},
        faults=cells.faults,
    )


def table_text(path: Any) -> str:
    # Digits are the same in every code page, and a misread name matches no variable.
    return read_text(local_path("The file", path), "CSV", otherwise="cp1252", unlimited_with=STATUS)


def rows_of_file(path: Any, names: Sequence[str], text: str | None = None) -> Any:
    """The delimiter, the column of each name, the header, and each row's cells after its place."""
    text = table_text(path) if text is None else text
    delimiter, columns, header, rows = layout_of(os.fspath(path), text, names)
    status = status_column(header)

    def whole_rows() -> Iterator[tuple[str, list[str]]]:
        for (line, row), following in itertools.pairwise(itertools.chain(rows, [_END])):
            if following is _END and status is not None and not _has_status(row, status):
                # A kill has cut it short. A typed row would have all its values, and a line's end.
                is_whole = text.endswith(("\n", "\r")) and len(row) > max(columns)
                if not is_whole and not any(map(_TOTAL.fullmatch, row)):
                    return
            yield f"line {line}", row

    return delimiter, columns, header, whole_rows()


def status_column(header: list[str]) -> int | None:
    """None for a table that is no log."""
    return next((j for j, heading in enumerate(header) if heading.casefold() == STATUS), None)


def _of_frame(frame: Any, names: Sequence[str]) -> Any:
    origin = "The DataFrame"
    header = [str(one[-1] if isinstance(one, tuple) else one).strip() for one in frame.columns]
    if len(header) == len(names) and all(isinstance(one, numbers.Real) for one in frame.columns):
        frame, header = frame.sort_index(axis=1), list(names)
    columns = columns_in(origin, header, names)
    if columns is None:
        if len(missing := missing_in(header, names)) < len(names):
            raise MissingColumns(f"{origin} has no column for {', '.join(missing[:10])}.", missing)
        # pandas takes a title, or the first point, for the header. Both are read as in a file.
        text = frame.to_csv(index=frame.index.dtype.kind not in "iu")
        delimiter, columns, header, lines = layout_of(origin, text, names)
        return delimiter, columns, header, [(f"line {line}", cells) for line, cells in lines]
    _refuse_total(origin, [("", label) for label in frame.index[-1:]])
    cells = _cells_of(frame).tolist()
    rows = [(f"row {label}", row) for label, row in zip(frame.index, cells, strict=True)]
    return ",", columns, header, [row for row in rows if any(map(_is_filled, row[1]))]


def _cells_of(frame: Any) -> np.ndarray:
    """A narrow float stands for its shortest decimal, and a date for its text."""
    cells, by_type = np.empty(frame.shape, object), collections.defaultdict(list)
    for j, dtype in enumerate(frame.dtypes):
        by_type[dtype].append(j)
    for dtype, columns in by_type.items():
        part = frame.iloc[:, columns]
        if dtype in (np.float16, np.float32):
            cells[:, columns] = part.to_numpy().astype(str).astype(float)
        else:
            cells[:, columns] = part.astype(str if dtype.kind == "M" else object).to_numpy()
    cells[frame.isna().to_numpy(bool)] = None
    return cells


def _is_filled(cell: Any) -> bool:
    return bool(cell.strip()) if isinstance(cell, str) else cell is not None


def _has_status(row: list[Any], column: int | None) -> bool:
    """Whether a row is one of a log that was written to its end."""
    return column is not None and column < len(row) and text_of(row[column]).casefold() in STATUSES


def _refuse_total(place: str, labels: list[tuple[str, Any]]) -> None:
    """`labels` are the other cells of a last row, each after its heading."""
    for heading, cell in labels:
        if _TOTAL.fullmatch(cell := text_of(cell)) or (not heading and _STATISTIC.fullmatch(cell)):
            raise ValueError(
                f"{place} has the cell {cell!r}, and seems to sum up the other rows. Remove that "
                "row, or if it is a point, give it another name."
            )


def write_rows(path: Path, rows: Sequence[Sequence[str]]) -> None:
    """Replace `path` by a CSV file. Excel needs the byte-order mark to see UTF-8."""
    text = csv_text(rows)
    with replacing(path) as file:
        file.write(text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace"))


def csv_text(rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO(newline="")
    csv.writer(text).writerows(rows)
    return text.getvalue()
