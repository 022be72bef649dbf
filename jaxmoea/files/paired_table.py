"""A paired axis as data, which is the same in a grid, a study file and a store's record.

It is a table with `type = "paired"`, and for each field a list of values or a dict of them by name.
"""

from collections.abc import Mapping
from typing import Any


def table_of(columns: Mapping[str, Any]) -> dict[str, Any]:
    return {"type": "paired", **columns}


def is_paired(axis: Any) -> bool:
    kind = axis.get("type") if isinstance(axis, Mapping) else None
    return isinstance(kind, str) and kind == "paired"


def columns_in(table: Mapping[str, Any]) -> dict[str, Any]:
    """The values of each field."""
    return {key: column for key, column in table.items() if key != "type"}


def rows_in(table: Mapping[str, Any]) -> dict[Any, dict[str, Any]]:
    """The fields of each row, by its name or else its number."""
    columns = columns_in(table)
    first = next(iter(columns.values()))
    labels = first if isinstance(first, Mapping) else range(len(first))
    return {label: {key: column[label] for key, column in columns.items()} for label in labels}
