"""Reading the runs of a store, wherever its growths have put them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxmoea.core.messages import warn_user
from jaxmoea.store.store import Store


class Reader:
    """Reads runs from the batches that a store had when this was made.

    Attributes:
        stores: The store, and those of its growths.
        record: That of the whole study, as it has last grown.
    """

    def __init__(self, place: Any) -> None:
        self.stores = Store.open(place).with_growths()
        self.record = self.stores[-1].record
        self._written = {store: store.written() for store in self.stores}
        self._stamps = [store.stamp() for store in self.stores]

    def values(
        self, name: str, cells: Mapping[str, np.ndarray], within: tuple[Any, ...] = ()
    ) -> np.ndarray:
        """The variable `name` at indices along every axis, and `within` a run's own dimensions."""
        if [store.stamp() for store in self.stores] != self._stamps:
            raise RuntimeError(
                f"{self.stores[0].storage} has been removed or replaced since this Dataset was "
                "opened. Load it again. To keep results beyond their store, call .compute()."
            )
        kind = self.record.variables[name]
        shape = np.broadcast_shapes(*map(np.shape, cells.values()))
        within = within or tuple(map(np.arange, kind.sizes.values()))
        found = np.full((int(np.prod(shape)), *map(len, within)), kind.fill, kind.dtype)
        is_open = np.ones(len(found), bool)
        for store in reversed(self.stores):
            layout: Any = store.record.layout
            positions = np.broadcast_to(layout.positions(cells), shape).ravel()
            rows = np.flatnonzero(is_open & (positions >= 0))
            rows, is_open[rows] = rows[np.argsort(positions[rows], kind="stable")], False
            batches, starts = np.unique(positions[rows] // layout.batch_size, return_index=True)
            for batch, some in zip(batches.tolist(), np.split(rows, starts[1:]), strict=False):
                if (chunk := self._chunk(store, name, batch)) is not None:
                    found[some] = chunk[np.ix_(positions[some] % layout.batch_size, *within)]
            cells = cells if store is self.stores[0] else layout.earlier_cells(cells)
        return found.reshape(*shape, *found.shape[1:])

    def _chunk(self, store: Store, name: str, batch: int) -> np.ndarray | None:
        if not self._written[store][batch]:
            return None
        chunk, kind = store.read(name, batch), self.record.variables[name]
        if chunk is None or (name == "done" and not store.is_whole(batch)):
            warn_user(
                f"{self.stores[0].storage} has damaged chunks, whose runs count as not done. "
                "Run the sweep again to compute them."
            )
            return None
        if store.record.variables[name].sizes == kind.sizes:
            return chunk
        # A growth has brought more points, objectives or variables.
        padded = kind.blank(len(chunk))
        padded[tuple(map(slice, chunk.shape))] = chunk
        return padded
