"""Values as the cells of a CSV file, and back, in forms that outlast a spreadsheet."""

import collections
import math
import numbers
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxmoea.variables.base import Variable
from jaxmoea.variables.kinds import Binary, Choice, Integer, Permutation

# Gives the number that a cell stands for, or None for a cell that must be a plain number.
Parser = Callable[[str], float | None]
_TRUTHS = {
    **dict.fromkeys(("true", "yes", "wahr", "vrai", "verdadero", "vero", "waar"), 1.0),
    **dict.fromkeys(("false", "no", "falsch", "faux", "falso", "onwaar"), 0.0),
}
_MONTH = r"(jan|feb|mar(ch)?|apr(il)?|may|june?|july?|aug|sept?|oct|nov|dec)"
_LIKE_A_DATE = re.compile(
    rf"\d+([-/:]\d+){{1,2}}|\d+\.\d+\.\d+|{_MONTH}[- ]?\d+|\d+[- ]?{_MONTH}", re.I
)
_MANGLED = re.compile(rf"^#|^({_LIKE_A_DATE.pattern})", re.I)
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+(?=>)")
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+([eE][+-]?\d+)?")
_NOT_FINITE = re.compile(r"([+-]?inf(inity)?)|[+-]?nan|#?n/?a|null|none|")


class UnknownLabel(ValueError):
    """A cell names no value of a `Choice`, and no spreadsheet can have made it from one."""


def spreadsheet_text(text: str) -> str:
    """`text` for a CSV cell. A leading quote stops a spreadsheet from running it as a formula."""
    is_risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_risky else text


def cell_of(value: Any) -> str:
    """A number at full precision, and anything else as text. None and NaN are empty."""
    value = np.asarray(value)[()] if hasattr(value, "shape") else value
    if isinstance(value, numbers.Real | np.bool_):
        return "" if value != value else str(value)
    if value is None:
        return ""
    text = str(value.tolist() if isinstance(value, np.ndarray) else value)
    return f"'{text}" if text and not isinstance(value_of(text), str) else text_cell(text)


def value_of(cell: str) -> Any:
    """The inverse of `cell_of`, as far as a cell tells."""
    # Python would read 2024_01 as a number.
    for kind in () if "_" in cell else (int, float):
        try:
            return kind(cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell)
        except ValueError:
            pass
    return {"True": True, "False": False, "": None}.get(cell, cell.removeprefix("'"))


def kept_cell(cell: str) -> str:
    """A cell that was read, to be written again. What looks like a number keeps its digits."""
    if _DECIMAL_COMMA.fullmatch(cell):
        return cell.replace(",", ".")
    return spreadsheet_text(cell) if isinstance(value_of(cell), str) else cell


def variable_cells(variable: Variable | None, column: np.ndarray) -> list[str]:
    """The cells for a column of `x`."""
    if isinstance(variable, Choice) and not variable.is_numeric:
        cells = _choice_cells(variable)
        return [cells[int(index)] for index in column]
    if isinstance(variable, Integer | Binary | Permutation):
        return [str(int(value)) for value in column]
    return column.astype(str).tolist()


def variable_parser(variable: Variable | None) -> Parser | None:
    """What reads the cells of a variable that need not be numbers. It raises ValueError."""
    if isinstance(variable, Binary):
        return lambda cell: _TRUTHS.get(cell.casefold())
    if not isinstance(variable, Choice) or variable.is_numeric:
        return None
    spellings: list[dict[Any, list[int]]] = [collections.defaultdict(list) for _ in range(3)]
    for index, cell in enumerate(cells := _choice_cells(variable)):
        label = variable.labels[index]
        keys = cell.strip(), label.strip(), _loosely(label)
        for found, key in zip(spellings, keys, strict=True):
            found[key].append(index)
        if variable.values[index] is None:
            spellings[2][""].append(index)

    def index_of(cell: str) -> float:
        for found, key in zip(spellings, (cell, cell, _loosely(cell)), strict=True):
            if len(found.get(key, ())) == 1:
                return found[key][0]
        listed = ", ".join(map(repr, variable.labels[:12])) + ", ..." * (len(variable.labels) > 12)
        is_plain_text = isinstance(value_of(cell), str) and not _MANGLED.search(cell)
        may_be_mangled = not cell or (not is_plain_text and any(c.startswith("'") for c in cells))
        raise (ValueError if may_be_mangled else UnknownLabel)(
            f"Write one of {listed}. A spreadsheet may have taken it for a formula or a date."
        )

    return index_of


def outcome_parser(cell: str) -> float | None:
    """An objective or a constraint may be missing, NaN or infinite, for a call that failed."""
    match = _NOT_FINITE.fullmatch(cell.lstrip("'").casefold())
    return match and (float(match[1]) if match[1] else math.nan)


def _choice_cells(variable: Choice) -> list[str]:
    """A quote also keeps labels apart that a spreadsheet would merge, such as "01" and "1"."""
    counts = collections.Counter(map(_loosely, variable.labels))

    def cell(index: int, label: str) -> str:
        if not label.isprintable() or label != label.rstrip():
            return f"'{label!a}"
        if _ADDRESS.search(label):  # It would be another in the next process.
            return _ADDRESS.sub(f" #{index}", label)
        return f"'{label}" if counts[_loosely(label)] > 1 or not label else text_cell(label)

    return [cell(index, label) for index, label in enumerate(variable.labels)]


def text_cell(text: str) -> str:
    """`text` as a cell that a spreadsheet leaves alone."""
    is_changed = text.startswith("'") or _LIKE_A_DATE.fullmatch(text)
    return f"'{text}" if is_changed else spreadsheet_text(text)


def _loosely(text: str) -> Any:
    """What is left of a label once it has been typed again, or read as a number or a truth."""
    plain = " ".join(unicodedata.normalize("NFKC", text).casefold().lstrip("'").split())
    if plain in _TRUTHS and plain not in ("yes", "no"):
        return "true" if _TRUTHS[plain] else "false"
    number = value_of(plain)
    return number if isinstance(number, int | float) and math.isfinite(number) else plain


def text_of(value: Any) -> str:
    """A cell of a DataFrame where a label is expected."""
    return "" if value is None else str(getattr(value, "__name__", value)).strip()
