"""Points from a CSV file, however a person or a spreadsheet saved it."""

import numbers
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.files.cells import Parser, outcome_parser
from jaxmoea.files.disk import local_path, read_text
from jaxmoea.files.table_layout import NUMBER, layout_of, numeral

# The last column of a log, by which a whole row is known.
STATUS, STATUSES = "call_status", ("ok", "failed")
_LIKE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|totale|sum|summe|somme|suma|gesamt\w*|mean|average|avg|median|"
    r"mittelwert|moyenne|promedio|std|stdev|合计|合計|итого)\W*",
    re.I,
)


class PointTable(NamedTuple):
    """The rows of a file or DataFrame.

    Attributes:
        numbers: A column for each name that was asked for.
        places: Where each row stands, for messages.
        others: The cells of the other columns, by their headings.
        leading: Those of these headings that stand before a column that was asked for.
    """

    numbers: np.ndarray
    places: list[str]
    others: dict[str, list[str]]
    leading: tuple[str, ...] = ()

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
    origin, text = _text_of(source, names)
    delimiter, columns, header, rows = layout_of(origin, text, names)
    width, is_log = len(header) or len(names), STATUS in map(str.casefold, header)
    # A row with all its values and a line's end may have been typed, and is not dropped unasked.
    is_whole = bool(rows) and text.endswith(("\n", "\r")) and len(rows[-1][1]) > max(columns)
    if rows and not is_whole and _is_cut_short(rows[-1][1], header):
        rows.pop()
    if not rows and not may_be_empty:
        raise ValueError(f"{origin} has a header and no points.")
    places, rest = [f"{origin}, line {line}" for line, _ in rows], set(range(width)) - set(columns)
    values, numerals = np.zeros((len(rows), len(names))), []
    for own, place, (_, row) in zip(values, places, rows, strict=True):
        if len(row) > width:
            raise ValueError(
                f"{place} has {len(row)} cells where {width} are expected. With decimal commas, "
                "separate the cells by semicolons."
            )
        row += [""] * (width - len(row))
        # In a log, "mean" may be an output of the function.
        if not (is_log and _status(row, header)):
            _refuse_summary(place, [row[j] for j in rest])
        cells = [
            _number(place, name, row[j], parsers.get(name))
            for name, j in zip(names, columns, strict=True)
        ]
        numerals.append([cell for cell in cells if isinstance(cell, str)])
        own[:] = [
            float(cell.replace(",", ".")) if isinstance(cell, str) else cell for cell in cells
        ]
        if is_log and not _status(row, header):
            raise ValueError(
                f"{place} has no {STATUS}, so it may be cut short. Remove it, or write ok there."
            )
    _check_decimal_mark(numerals, places, delimiter)
    # In another language, or under another word, a total still shows by its numbers.
    if (
        not is_log
        and len(rows) > 3
        and values[-1].any()
        and np.allclose(values[:-1].sum(0), values[-1], 1e-6, 0)
    ):
        words = [rows[-1][1][j] for j in rest if not NUMBER.fullmatch(rows[-1][1][j])]
        _refuse_summary(places[-1], list(filter(None, words)), certain=True)
    others = {header[j]: [row[j] for _, row in rows] for j in sorted(rest) if header[j]}
    leading = tuple(header[j] for j in sorted(rest) if header[j] and j < max(columns))
    return PointTable(values, places, others, leading)


def _text_of(source: Any, names: Sequence[str]) -> tuple[str, str]:
    """What messages call `source`, and its text."""
    if not hasattr(source, "columns"):
        # Digits are the same in every code page, and a misread name matches no variable.
        return os.fspath(source), read_text(
            local_path("The file", source), "CSV", otherwise="cp1252"
        )
    are_numbers = all(isinstance(label, numbers.Real) for label in source.columns)
    unnamed = are_numbers and len(source.columns) == len(names)
    source = source.sort_index(axis=1) if unnamed else source
    for label in source.index:
        _refuse_summary("The DataFrame", [str(label)])
    if any(dtype.kind == "O" for dtype in source.dtypes):
        source = source.astype(object).map(lambda value: getattr(value, "__name__", value))
    return "The DataFrame", source.to_csv(index=False, header=list(names) if unnamed else True)


def _number(place: str, name: str, cell: str, parser: Parser | None) -> float | str:
    """What `parser` makes of a cell, or else its checked numeral."""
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


def _status(row: list[str], header: list[str]) -> bool:
    """Whether a row of a log was written to its end."""
    column = list(map(str.casefold, header)).index(STATUS)
    return column < len(row) and row[column].casefold() in STATUSES


def _is_cut_short(row: list[str], header: list[str]) -> bool:
    """Whether the last row is what a killed process left of it."""
    is_log = STATUS in map(str.casefold, header)
    return is_log and not _status(row, header) and not any(map(_SUMMARY.fullmatch, row))


def _refuse_summary(label: str, cells: list[str], *, certain: bool = False) -> None:
    for cell in cells:
        if certain or _SUMMARY.fullmatch(cell):
            raise ValueError(
                f"{label} has the cell {cell!r}, and seems to sum up the other rows. Remove that "
                "row, or if it is a point, give it another name."
            )


def _check_decimal_mark(cells: list[list[str]], labels: list[str], delimiter: str) -> None:
    marked = [
        (label, cell)
        for label, row in zip(labels, cells, strict=True)
        for cell in row
        if "," in cell or "." in cell
    ]
    if not marked:
        return
    first_label, first = marked[0]
    for label, cell in marked:
        if ("," in cell) != ("," in first):
            raise ValueError(
                f"{label} has {cell!r}, and {first_label} has {first!r}. Use one decimal mark "
                "throughout, and no thousands separator."
            )
    is_usual = ("," in first) == (delimiter == ";")
    if not is_usual and all(_LIKE_THOUSANDS.fullmatch(cell) for _, cell in marked):
        raise ValueError(
            f"{first_label}: {first!r} may hold a decimal mark or a thousands separator. Save the "
            "file with commas between the cells, decimal points and no thousands separator."
        )
