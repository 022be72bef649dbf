"""The numbers that the cells of a table's rows stand for."""

import contextlib
import math
import re
from collections.abc import Collection
from typing import Any

import numpy as np

from jaxmoea.files.cells import Parser, UnknownLabel, outcome_parser, text_of
from jaxmoea.files.table_layout import NUMBER, numeral

_LIKE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN_DIGITS = re.compile(r"[-+.0-9eE]*")


class RowReader:
    """For `columns`, each a name with its parser. With `forgives`, an unknown label is NaN.

    Attributes:
        faults: By place and name, what is wrong with a cell of an `optional` column. It is NaN,
            and an empty one has no words.
    """

    def __init__(
        self, columns: list[tuple[str, Parser | None]], forgives: bool, optional: Collection[str]
    ) -> None:
        self._columns, self._forgives, self._optional = columns, forgives, optional
        self.faults: dict[tuple[str, str], str] = {}
        self._labelled = [j for j, (_, p) in enumerate(columns) if p not in (None, outcome_parser)]
        # The place and text of the first numeral of each form: (has a comma, looks like thousands).
        self._forms: dict[tuple[bool, bool], tuple[str, str]] = {}

    def numbers(self, place: str, cells: list[Any]) -> list[float]:
        # Once decimal points are certain, a row that has only those needs no check of each cell.
        if (False, False) in self._forms:
            plain = cells.copy()
            for j in self._labelled:
                plain[j] = "0"
            with contextlib.suppress(ValueError, TypeError):
                if _PLAIN_DIGITS.fullmatch("".join(plain)):
                    numbers = list(map(float, plain))
                    for j in self._labelled:
                        numbers[j] = self._number(place, cells[j], *self._columns[j])
                    return numbers
        return [self._number(place, c, *own) for c, own in zip(cells, self._columns, strict=True)]

    def check_decimal_mark(self, usual: str) -> None:
        """Raise unless all rows so far can be read in one way only."""
        if not self._forms:
            return
        (first_place, first), *others = self._forms.values()
        for place, cell in others:
            if ("," in cell) != ("," in first):
                raise ValueError(
                    f"{place} has {cell!r}, and {first_place} has {first!r}. Use one decimal mark "
                    "throughout, and no thousands separator."
                )
        if usual not in first and not others and _LIKE_THOUSANDS.fullmatch(first):
            raise ValueError(
                f"{first_place}: {first!r} may hold a decimal mark or a thousands separator. Save "
                "the file with commas between the cells, decimal points and no thousands separator."
            )

    def _number(self, place: str, cell: Any, name: str, parser: Parser | None) -> float:
        if type(cell) is float and parser in (None, outcome_parser):
            return cell
        is_number = hasattr(cell, "__float__") and not isinstance(cell, str | bool | np.bool_)
        if is_number and np.size(cell) == 1 and parser in (None, outcome_parser):
            return float(np.asarray(cell).item())
        cell = text_of(cell)
        remedy = "Write a plain number, without a unit or a thousands separator."
        try:
            if (parsed := parser and parser(cell)) is not None:
                return parsed
            if NUMBER.fullmatch(digits := numeral(cell)):
                if "," in digits or "." in digits:
                    form = "," in digits, bool(_LIKE_THOUSANDS.fullmatch(digits))
                    self._forms.setdefault(form, (place, digits))
                return float(digits.replace(",", "."))
        except ValueError as error:
            if self._forgives and isinstance(error, UnknownLabel):
                return math.nan
            remedy = str(error)
        kind, shown = "value" if parser is outcome_parser else "variable", repr(cell)
        fault = f"{place}: the {kind} {name!r} is {shown if cell else 'empty'}. {remedy}"
        if name not in self._optional:
            raise ValueError(fault)
        self.faults[place, name] = fault if cell else ""
        return math.nan
