"""Points from a CSV file, however a person or a spreadsheet saved it."""

import csv
import io
import numbers
import os
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmoea.files.disk import local_path, read_text

# Comma comes late, as it may be the decimal mark.
_DELIMITERS = (";", "\t", "|", ",", " ")
_NUMBER = re.compile(r"[+-]?(\d+\.?|\d*[.,]\d+)([eE][+-]?\d+)?")
_LIKE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# What a spreadsheet, in any language, or a program writes in place of a number.
_NO_NUMBER = re.compile(r"(#[^\s,;|]*[!?]|#N/?[A-Z]\.?|##+|[+-]?(nan|inf\w*)|n/?a|null|none)", re.I)
_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|totale|sum|summe|somme|suma|gesamt\w*|mean|average|avg|median|"
    r"mittelwert|moyenne|promedio|std|stdev|合计|合計|итого)\W*",
    re.I,
)
# How far down a header, or the first row of numbers, is looked for.
_ROWS_SEARCHED = 50

Row = tuple[int, list[str]]


def read_points(source: Any, names: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """The points in a CSV file or DataFrame, and where each stands, for messages.

    Columns are found by `names`, and others are ignored. A file without a header has one column for
    each name, in order. What could be read in two ways is refused.
    """
    if hasattr(source, "columns"):
        are_numbers = all(isinstance(label, numbers.Real) for label in source.columns)
        unnamed = are_numbers and len(source.columns) == len(names)
        source = source.sort_index(axis=1) if unnamed else source
        origin, text = (
            "The DataFrame",
            source.to_csv(index=False, header=list(names) if unnamed else True),
        )
        for label in source.index:
            _refuse_summary(origin, [str(label)])
    else:
        # Digits are the same in every code page, and a misread name matches no variable.
        origin, text = (
            os.fspath(source),
            read_text(local_path("The file", source), "CSV", otherwise="cp1252"),
        )
    delimiter, columns, width, rows = _layout(origin, text, names)
    if not rows:
        raise ValueError(f"{origin} has a header and no points.")
    cells, labels = [], [f"{origin}, line {line}" for line, _ in rows]
    for label, (_, row) in zip(labels, rows, strict=True):
        if len(row) > width:
            raise ValueError(
                f"{label} has {len(row)} cells where {width} are expected. With decimal commas, "
                "separate the cells by semicolons."
            )
        _refuse_summary(label, [cell for j, cell in enumerate(row) if j not in columns])
        cells.append([_numeral(row[j]) if j < len(row) else "" for j in columns])
        for name, cell in zip(names, cells[-1], strict=True):
            if not _NUMBER.fullmatch(cell):
                raise ValueError(
                    f"{label}: the variable {name!r} is {repr(cell) if cell else 'empty'}. "
                    "Write a plain number, without a unit or a thousands separator."
                )
    _check_decimal_mark(cells, labels, delimiter)
    points = np.array([[float(cell.replace(",", ".")) for cell in row] for row in cells])
    # In another language, or under another word, a total still shows by its numbers.
    if (
        len(points) > 3
        and points[-1].any()
        and np.allclose(points[:-1].sum(0), points[-1], 1e-6, 0)
    ):
        others = [cell for j, cell in enumerate(rows[-1][1]) if j not in columns]
        _refuse_summary(labels[-1], [c for c in others if not _NUMBER.fullmatch(c)], certain=True)
    return points, labels


def _refuse_summary(label: str, cells: list[str], *, certain: bool = False) -> None:
    for cell in cells:
        if certain or _SUMMARY.fullmatch(cell):
            raise ValueError(
                f"{label} has the cell {cell!r}, and seems to sum up the other rows. Remove that "
                "row, or if it is a point, give it another name."
            )


def _layout(origin: str, text: str, names: Sequence[str]) -> tuple[str, list[int], int, list[Row]]:
    """The delimiter, the column of each name, the most cells in a row, and the rows of points."""
    tops = {delimiter: _rows(text, delimiter, _ROWS_SEARCHED) for delimiter in _DELIMITERS}
    for delimiter, top in tops.items():
        for place, (line, row) in enumerate(top):
            columns = _columns(f"{origin}, line {line}", row, names)
            if columns is not None:
                return delimiter, columns, len(row), _rows(text, delimiter)[place + 1 :]
    # A first row with a faulty cell is the second choice. Reading it then names that cell.
    for is_first_row in (_is_point, _is_faulty_point):
        for delimiter, top in tops.items():
            # A title fills one cell. Anything wider may be a header that orders columns otherwise.
            titles = _leading_titles(top)
            rows = [cells for _, cells in top[titles:]]
            if rows and is_first_row(rows, len(names)):
                _refuse_numbers_as_header(f"{origin}, line {top[titles][0]}", rows, names)
                columns = list(range(len(names)))
                return delimiter, columns, len(names), _rows(text, delimiter)[titles:]
    raise ValueError(_no_layout(origin, tops, names))


def _is_point(rows: list[list[str]], width: int) -> bool:
    return len(rows[0]) == width and all(_NUMBER.fullmatch(_numeral(cell)) for cell in rows[0])


def _is_faulty_point(rows: list[list[str]], width: int) -> bool:
    is_data = any(_NUMBER.fullmatch(_numeral(c)) or _NO_NUMBER.fullmatch(c) for c in rows[0])
    others_fit = any(_is_point([row], width) for row in rows) or len(rows[0]) == width
    return is_data and len(rows[0]) <= width and others_fit


def _refuse_numbers_as_header(label: str, rows: list[list[str]], names: Sequence[str]) -> None:
    """pandas heads columns without names with 0, 1, 2 and so on."""
    counts = len(names) > 1 and rows[0] == [str(i) for i in range(len(names))]
    if counts and rows[1:] and all("." in cell for row in rows[1:] for cell in row):
        raise ValueError(
            f"{label} reads {', '.join(rows[0][:8])}, which may be a header or a point. Head the "
            "columns with the variables' names, or write that point with decimals."
        )


def _rows(text: str, delimiter: str, most: int | None = None) -> list[Row]:
    """The rows that hold anything, with their line numbers and without empty cells at the end."""
    csv_rows = csv.reader(
        io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True
    )
    rows: list[Row] = []
    try:
        for cells in csv_rows:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append((csv_rows.line_num, cells))
            if len(rows) == most:
                break
    except csv.Error as error:
        if most is None:
            raise ValueError(f"Line {csv_rows.line_num} is not CSV: {error}.") from None
    return rows


def _columns(label: str, header: list[str], names: Sequence[str]) -> list[int] | None:
    """Where each name stands, if `header` has them all."""
    found = [_key(cell) for cell in header]
    spellings = [[_key(name) for name in names]]
    if list(names) == [f"x{i}" for i in range(len(names))]:
        spellings.append([f"x{i + 1}" for i in range(len(names))])
    for keys in spellings:
        if set(keys) <= set(found) and len(set(keys)) == len(keys):
            for name, key in zip(names, keys, strict=True):
                if found.count(key) > 1:
                    raise ValueError(f"{label} has two columns for {name!r}. Keep one.")
            return [found.index(key) for key in keys]
    return [header.index(name) for name in names] if set(names) <= set(header) else None


def _leading_titles(rows: list[Row]) -> int:
    for place, (_, cells) in enumerate(rows):
        has_parts = len(cells) > 1 or any(other in cells[0] for other in ";\t|")
        is_faulty = _NO_NUMBER.fullmatch(cells[0])
        is_note = cells[0].startswith(("#", "sep=")) and not is_faulty
        if not is_note and (has_parts or is_faulty or _NUMBER.match(_numeral(cells[0]))):
            return place
    return len(rows)


def _no_layout(origin: str, tops: dict[str, list[Row]], names: Sequence[str]) -> str:
    rows = [row for top in tops.values() for row in top]
    if not rows:
        return f"{origin} is empty."
    keys = {_key(name) for name in names}
    line, cells = max(rows, key=lambda row: (len(keys & set(map(_key, row[1]))), -row[0]))
    missing = [name for name in names if _key(name) not in map(_key, cells)]
    if len(missing) < len(names):
        return f"{origin}, line {line}: the header has no column for {', '.join(missing[:10])}."
    listed = ", ".join(names) if len(names) <= 10 else f"{names[0]}, ..., {names[-1]}"
    return (
        f"{origin} must have a header that names the variables ({listed}), or no header and "
        f"{len(names)} numbers in each row. Line {line} reads {' '.join(cells)[:80]!r}."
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


def _key(name: str) -> str:
    """`name` without what typing or saving changes: case, spacing, and a leading quote or #."""
    plain = unicodedata.normalize("NFKC", name).casefold().lstrip("'# ")
    return re.sub(r"[\s_\u200b]+", "", plain)


def _numeral(cell: str) -> str:
    return cell.lstrip("'").replace("\u2212", "-").strip("\u200b")
