"""Points from a DataFrame, or a CSV file however a person or a spreadsheet saved it."""

import numbers
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.files.cells import Parser, outcome_parser
from jaxmoea.files.disk import local_path, read_text
from jaxmoea.files.table_layout import NUMBER, columns_in, layout_of, numeral

# The last column of a log, by which a whole row is known.
STATUS, STATUSES = "call_status", ("ok", "failed")
_LIKE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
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
    """

    numbers: np.ndarray
    places: list[str]
    others: dict[str, list[Any]]
    leading: tuple[str, ...] = ()
    is_text: bool = True

    @property
    def is_log(self) -> bool:
        return STATUS in map(str.casefold, self.others)


def read_table(
    source: Any,
    names: Sequence[str],
    parsers: Mapping[str, Parser | None],
    *,
    may_be_empty: bool = False,
) -> PointTable:
    """The columns `names` of a CSV file or DataFrame. Cells are plain numbers, or else parsed.

    A file without a header has one column for each name, in order. What could be read in two ways
    is refused.
    """
    is_text = not hasattr(source, "columns")
    origin = os.fspath(source) if is_text else "The DataFrame"
    delimiter, columns, header, rows = (_of_file if is_text else _of_frame)(origin, source, names)
    if not rows and not may_be_empty:
        raise ValueError(f"{origin} has a header and no points.")
    width, places = len(header) or len(names), [f"{origin}, {place}" for place, _ in rows]
    values, numerals = np.zeros((len(rows), len(names))), list[tuple[str, str]]()
    for own, place, (_, row) in zip(values, places, rows, strict=True):
        if len(row) > width:
            raise ValueError(
                f"{place} has {len(row)} cells where {width} are expected. With decimal commas, "
                "separate the cells by semicolons."
            )
        row += [""] * (width - len(row))
        if row is rows[-1][1] and not _has_status(row, header):
            _refuse_total(
                place, [(header[j], row[j]) for j in range(len(header)) if j not in columns]
            )
        cells = [
            _number(place, n, row[j], parsers.get(n)) for n, j in zip(names, columns, strict=True)
        ]
        numerals += [(place, cell) for cell in cells if isinstance(cell, str)]
        own[:] = [
            float(cell.replace(",", ".")) if isinstance(cell, str) else cell for cell in cells
        ]
        if _has_status(row, header) is False:
            raise ValueError(
                f"{place} has no {STATUS}, so it may be cut short. Remove it, or write ok there."
            )
    _check_decimal_mark(numerals, "," if delimiter == ";" and width > 1 else ".")
    rest = [j for j, heading in enumerate(header) if heading and j not in columns]
    others = {header[j]: [row[j] for _, row in rows] for j in rest}
    leading = tuple(header[j] for j in rest if j < max(columns))
    return PointTable(values, places, others, leading, is_text)


def text_of(value: Any) -> str:
    """A cell of a DataFrame where a label is expected."""
    return "" if value is None else str(getattr(value, "__name__", value)).strip()


def _of_file(origin: str, path: Any, names: Sequence[str]) -> Any:
    # Digits are the same in every code page, and a misread name matches no variable.
    text = read_text(local_path("The file", path), "CSV", otherwise="cp1252")
    delimiter, columns, header, rows = layout_of(origin, text, names)
    if rows and _has_status(last := rows[-1][1], header) is False:
        # A kill has cut it short. A typed row would have all its values, and a line's end.
        is_whole = text.endswith(("\n", "\r")) and len(last) > max(columns)
        rows = rows if is_whole or any(map(_TOTAL.fullmatch, last)) else rows[:-1]
    return delimiter, columns, header, [(f"line {line}", cells) for line, cells in rows]


def _of_frame(origin: str, frame: Any, names: Sequence[str]) -> Any:
    header = [str(one[-1] if isinstance(one, tuple) else one).strip() for one in frame.columns]
    if len(header) == len(names) and all(isinstance(one, numbers.Real) for one in frame.columns):
        frame, header = frame.sort_index(axis=1), list(names)
    columns = columns_in(origin, header, names)
    if columns is None:
        # pandas takes a title, or the first point, for the header. Both are read as in a file.
        text = frame.to_csv(index=frame.index.nlevels > 1 or frame.index.dtype == object)
        delimiter, columns, header, lines = layout_of(origin, text, names)
        return delimiter, columns, header, [(f"line {line}", cells) for line, cells in lines]
    _refuse_total(origin, [("", label) for label in frame.index[-1:]])
    cells = zip(*(_cells_of(frame.iloc[:, j]) for j in range(len(header))), strict=True)
    rows = [(f"row {label}", list(row)) for label, row in zip(frame.index, cells, strict=True)]
    return ",", columns, header, [row for row in rows if any(map(text_of, row[1]))]


def _cells_of(column: Any) -> list[Any]:
    """A narrow float stands for its shortest decimal, and a date for its text."""
    if column.dtype in (np.float16, np.float32):
        column = type(column)(column.to_numpy().astype(str).astype(float))
    cells = (column.astype(str) if column.dtype.kind == "M" else column).tolist()
    return [None if gap else cell for gap, cell in zip(column.isna(), cells, strict=True)]


def _number(place: str, name: str, cell: Any, parser: Parser | None) -> float | str:
    """A DataFrame's number, or what `parser` makes of a cell, or else its checked numeral."""
    if not isinstance(cell, str):
        is_number = hasattr(cell, "__float__") and not isinstance(cell, bool | np.bool_)
        if is_number and np.size(cell) == 1 and parser in (None, outcome_parser):
            return float(np.asarray(cell).item())
    cell = text_of(cell)
    remedy = "Write a plain number, without a unit or a thousands separator."
    try:
        parsed = parser and parser(cell)
        if parsed is not None:
            return parsed
        if NUMBER.fullmatch(numeral(cell)):
            return numeral(cell)
    except ValueError as error:
        remedy = str(error)
    kind = "value" if parser is outcome_parser else "variable"
    raise ValueError(f"{place}: the {kind} {name!r} is {repr(cell) if cell else 'empty'}. {remedy}")


def _has_status(row: list[Any], header: list[str]) -> bool | None:
    """Whether a row of a log was written to its end; None for another table."""
    headings = list(map(str.casefold, header))
    if STATUS not in headings:
        return None
    return any(text_of(cell).casefold() in STATUSES for cell in row[headings.index(STATUS) :][:1])


def _refuse_total(place: str, labels: list[tuple[str, Any]]) -> None:
    """`labels` are the other cells of a last row, each after its heading."""
    for heading, cell in labels:
        if _TOTAL.fullmatch(cell := text_of(cell)) or (not heading and _STATISTIC.fullmatch(cell)):
            raise ValueError(
                f"{place} has the cell {cell!r}, and seems to sum up the other rows. Remove that "
                "row, or if it is a point, give it another name."
            )


def _check_decimal_mark(numerals: list[tuple[str, str]], usual: str) -> None:
    marked = [(place, cell) for place, cell in numerals if "," in cell or "." in cell]
    if not marked:
        return
    first_label, first = marked[0]
    for label, cell in marked:
        if ("," in cell) != ("," in first):
            raise ValueError(
                f"{label} has {cell!r}, and {first_label} has {first!r}. Use one decimal mark "
                "throughout, and no thousands separator."
            )
    if usual not in first and all(_LIKE_THOUSANDS.fullmatch(cell) for _, cell in marked):
        raise ValueError(
            f"{first_label}: {first!r} may hold a decimal mark or a thousands separator. Save the "
            "file with commas between the cells, decimal points and no thousands separator."
        )
