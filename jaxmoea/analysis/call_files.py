"""A CSV file of calls as a DataFrame. It takes no lock, so a run may be writing the file."""

import contextlib
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from jaxmoea.files.cells import outcome_parser, value_of
from jaxmoea.files.disk import local_path, read_text
from jaxmoea.files.table_layout import MissingColumns
from jaxmoea.files.tables import STATUS, read_table, rows_of_file


def headings_of(path: Any, landmarks: Sequence[str]) -> list[str]:
    """Those of the header, which is the row that has one of the `landmarks`."""
    for name in landmarks:
        with contextlib.suppress(MissingColumns):
            if header := rows_of_file(path, [name])[2]:
                return [cell.removeprefix("'") for cell in header if cell]
    # The caller will refuse such a file, and lists these in its message.
    text = read_text(local_path("The file", path), "CSV", otherwise="cp1252").strip()
    if not text:
        raise ValueError(f"{path} is empty. If a run has just begun, wait for its first call.")
    return [cell.strip(" \"'") for cell in re.split(r"[,;\t|]", text.splitlines()[0])]


def table_of(
    path: Any, headings: list[str], outcomes: list[str], kinds: Mapping[str, str | None]
) -> pd.DataFrame:
    """`outcomes` are numbers, and so are the variables whose `kinds` say so. Empty is NaN."""
    numeric = [name for name, kind in kinds.items() if kind in ("number", "log")]
    numeric = list(dict.fromkeys([*outcomes, *numeric]))
    read = read_table(path, numeric, dict.fromkeys(numeric, outcome_parser), of_calls=True)
    columns: dict[str, Any] = dict(zip(numeric, read.numbers.T, strict=True))
    for heading, cells in read.others.items():
        name = heading.removeprefix("'")
        # As numbers, the labels 01 and 1 would be one.
        value = _label if kinds.get(name) == "label" or name == STATUS else value_of
        columns[name] = pd.Series([value(c) if c else math.nan for c in cells], dtype=object)
    return pd.DataFrame({name: columns[name] for name in headings if name in columns})


def _label(cell: str) -> str:
    return cell.removeprefix("'")
