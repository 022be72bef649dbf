"""A study's results as a labelled Dataset."""

import json
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from jaxmoea.files.disk import local_path
from jaxmoea.store.chunks import Store
from jaxmoea.store.layout import Layout
from jaxmoea.store.record import Record


def load(folder: str | os.PathLike[str]) -> xr.Dataset:
    """Open the store that a sweep wrote, finished or not. Values are read when they are used.

    A run that is not computed yet, or whose chunk is damaged, is False in `done` and has NaN
    metrics. Batches that finish later are not seen until the next `load`. No code is run.
    """
    return xr.open_dataset(local_path("folder", folder).absolute(), engine=_StoreBackend)


def in_memory(record: Record, rows: dict[str, np.ndarray]) -> xr.Dataset:
    """The Dataset for the values of all batches, end to end."""
    layout = record.layout
    cells = dict(zip(layout.labels, np.ix_(*map(np.arange, layout.shape)), strict=True))
    positions = layout.positions(cells)
    return _dataset(record, lambda name: rows[name][positions])


class Reader:
    """Reads runs from the batches that a store had when this was made."""

    def __init__(self, store: Store) -> None:
        self.store, self._written = store, store.written()
        self._stamp = store.stamp()

    def values(self, name: str, positions: np.ndarray, within: tuple[Any, ...] = ()) -> np.ndarray:
        """The variable `name` at `positions`. `within` picks indices of a run's own dimensions."""
        if self.store.stamp() != self._stamp:
            raise RuntimeError(
                f"{self.store.folder} has been removed or replaced since this Dataset was opened. "
                "Load it again. To keep results beyond their store, call .compute() on them."
            )
        kind, size = self.store.record.variables[name], self.store.record.layout.batch_size
        within = within or tuple(map(np.arange, kind.sizes.values()))
        flat = positions.ravel()
        found = np.full((len(flat), *map(len, within)), kind.fill, kind.dtype)
        order = np.argsort(flat, kind="stable")
        batches, starts = np.unique(flat[order] // size, return_index=True)
        for batch, places in zip(batches.tolist(), np.split(order, starts[1:]), strict=False):
            chunk = self._chunk(name, batch)
            if chunk is not None:
                found[places] = chunk[np.ix_(flat[places] % size, *within)]
        return found.reshape(*positions.shape, *found.shape[1:])

    def _chunk(self, name: str, batch: int) -> np.ndarray | None:
        if not self._written[batch]:
            return None
        chunk = self.store.read(name, batch)
        if chunk is None or (name == "done" and not self.store.is_whole(batch)):
            warnings.warn(
                f"{self.store.folder} has damaged chunks, whose runs count as not done. "
                "Run the sweep again to compute them.",
                RuntimeWarning,
                stacklevel=1,
            )
            return None
        return chunk


class _LazyVariable(BackendArray):
    def __init__(self, reader: Reader, name: str) -> None:
        record = reader.store.record
        self._reader, self._name = reader, name
        self.shape = (*record.layout.shape, *record.variables[name].sizes.values())
        self.dtype = np.dtype(record.variables[name].dtype)

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        layout = self._reader.store.record.layout
        picked = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        indices, axes = [np.atleast_1d(index) for index in picked], len(layout.labels)
        cells = dict(zip(layout.labels, np.ix_(*indices[:axes]), strict=True))
        values = self._reader.values(self._name, layout.positions(cells), tuple(indices[axes:]))
        return values.reshape([len(index) for index in picked if index.ndim])


class _StoreBackend(BackendEntrypoint):
    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        reader = Reader(Store.open(Path(filename_or_obj)))
        return _dataset(
            reader.store.record,
            lambda name: indexing.LazilyIndexedArray(_LazyVariable(reader, name)),
        )


def _dataset(record: Record, values_of: Callable[[str], Any]) -> xr.Dataset:
    layout = record.layout
    variables = {
        name: xr.Variable([*layout.labels, *kind.sizes], values_of(name), dict(kind.attrs))
        for name, kind in record.variables.items()
    }
    for name, variable in variables.items():
        # Attributes outlive arithmetic, so the statistics must see whose direction this is.
        if "higher_is_better" in variable.attrs:
            variable.attrs["direction_from"] = f"{name}:{variable.attrs['higher_is_better']}"
    coords: dict[str, Any] = {
        name: np.asarray(labels) for name, labels in (layout.labels | record.coords).items()
    }
    for name in layout.labels.keys() - {"seed"}:
        role = "case" if name in record.cases else "setting"
        coords[name] = xr.Variable(name, coords[name], {"role": role})
    if "front" in variables:
        coords["sense"] = _sense(layout, variables["front"].attrs.pop("sense"))
    attrs = {
        "study": json.dumps(record.study),
        "versions": json.dumps(record.versions),
        "platform": record.platform,
        "batch_size": layout.batch_size,
        "fused": json.dumps(record.fused),
        "format_version": record.format_version,
    }
    return xr.Dataset(variables, coords, attrs)


def _sense(layout: Layout, by_part: list[list[str]]) -> xr.Variable:
    """The direction of each objective, along those axes only on which it depends."""
    shape = [len(layout.labels[name]) for name in layout.static]
    values = np.array(by_part)[layout.part_of].reshape(*shape, -1)
    sense = xr.Variable([*layout.static, "objective"], values)
    return sense.isel({dim: 0 for dim in layout.static if (sense == sense.isel({dim: 0})).all()})
