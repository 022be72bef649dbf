"""A store as a tidy CSV file, written piece by piece."""

import io
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxmoea.files import disk
from jaxmoea.files.cells import spreadsheet_text
from jaxmoea.store.chunks import Store
from jaxmoea.store.loading import Reader
from jaxmoea.store.record import Record

_VALUES_A_PIECE = 2**20
_KEPT = {"front": "objective", "solutions": "variable"}


def export_csv(store: Store, path: Path, *, points: bool = False) -> int:
    """Write a row for each run and recorded generation, or each kept point. Gives their number."""
    record = store.record
    names = [name for name in record.variables if (name in _KEPT) == points]
    if not names:
        raise ValueError(f'{store.folder} has no points. Run the study with keep = ["front"].')
    texts = [*names, *record.layout.labels, *record.coords.values(), *record.layout.labels.values()]
    texts += json.loads(record.variables[names[-1]].attrs.get("choices", "[]"))
    # Excel needs the byte-order mark to see UTF-8, and only these files need it to.
    encoding = "utf-8" if str(texts).isascii() else "utf-8-sig"
    rows = 0
    with disk.replacing(path) as file:
        text = io.TextIOWrapper(file, encoding, newline="")
        for number, table in enumerate(_tables(Reader(store), names, points)):
            header = [spreadsheet_text(name) for name in table] if number == 0 else False
            table.to_csv(text, header=header, index=False)
            rows += len(table)
        text.detach()
    return rows


def _tables(reader: Reader, names: list[str], points: bool) -> Iterator[pd.DataFrame]:
    record, layout = reader.store.record, reader.store.record.layout
    labels = {name: _cells(values) for name, values in layout.labels.items()}
    a_run = sum(math.prod(record.variables[name].sizes.values()) for name in names)
    length, total = max(_VALUES_A_PIECE // a_run, 1), math.prod(layout.shape)
    for start in range(0, total, length):
        indices = np.unravel_index(np.arange(start, min(start + length, total)), layout.shape)
        cells = dict(zip(labels, indices, strict=True))
        columns = [(name, labels[name][index][:, None]) for name, index in cells.items()]
        values = {name: reader.values(name, layout.positions(cells)) for name in names}
        if points:
            feasible = reader.values("feasible", layout.positions(cells))
            columns.append(("feasible", feasible[:, None]))
            for name, kept in values.items():
                columns += zip(record.coords[_KEPT[name]], np.moveaxis(kept, -1, 0), strict=True)
        else:
            if "generation" in record.coords:
                columns.append(("generation", np.array([record.coords["generation"]])))
            columns += [(name, array.reshape(len(array), -1)) for name, array in values.items()]
        flat = [array.ravel() for array in np.broadcast_arrays(*(array for _, array in columns))]
        table = pd.DataFrame(dict(enumerate(flat))).set_axis([name for name, _ in columns], axis=1)
        if points and "solutions" in values:
            parts = [
                layout.part_at(place // layout.batch_size) for place in layout.positions(cells)
            ]
            _name_choices(table, record, np.repeat(parts, len(table) // len(parts)))
        yield table[~np.isnan(flat[len(cells) + 1])] if points else table


def _name_choices(table: pd.DataFrame, record: Record, parts: np.ndarray) -> None:
    """Put labels in place of indices. The variables are the last columns of `table`."""
    by_part = json.loads(record.variables["solutions"].attrs.get("choices", "[]"))
    for place in {place for choices in by_part for place in choices}:
        at = table.shape[1] - len(record.coords["variable"]) + int(place)
        indices = table.iloc[:, at].to_numpy()
        column = indices.astype(object)
        for part, choices in enumerate(by_part):
            rows = (parts == part) & ~np.isnan(indices)
            if place in choices:
                column[rows] = _cells(choices[place])[indices[rows].astype(int)]
        table.isetitem(at, column)


def _cells(labels: Any) -> np.ndarray:
    return np.array([spreadsheet_text(x) if isinstance(x, str) else x for x in labels])
