"""Where the runs lie that a study has gained by growing."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxmoea.store.layout import Layout


@dataclasses.dataclass(frozen=True)
class GrownLayout(Layout):
    """The layout of a whole study, less the runs of the study that it grew from.

    Along each axis the earlier labels are ranked first. A part's runs go by those ranks, and skip
    the block in which all labels are earlier ones.

    Attributes:
        earlier: For each axis, the index that each earlier label now has. For an axis that is new,
            that of the one value which the earlier runs had.
    """

    earlier: dict[str, list[int]]

    @functools.cached_property
    def part_runs(self) -> list[int]:
        return [
            math.prod(self._shape(names)) - was * math.prod(len(self.earlier[n]) for n in names)
            for names, was in zip(self.varying, self._was_there.tolist(), strict=True)
        ]

    def positions(self, cells: Mapping[str, np.ndarray]) -> np.ndarray:
        """As in `Layout`, and -1 for an earlier run."""
        part = self.parts(cells)
        before, is_earlier = self._new_before(
            part, {n: r[cells[n]] for n, r in self._ranks.items()}
        )
        return np.where(is_earlier, -1, self._first_batches[part] * self.batch_size + before)

    def earlier_cells(self, cells: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Earlier runs by their indices in the earlier study. No new label applies to them."""
        ranks = {name: rank[cells[name]] for name, rank in self._ranks.items()}
        return {name: rank * (rank < len(self.earlier[name])) for name, rank in ranks.items()}

    def _cells_of(self, part: int, runs: np.ndarray) -> dict[str, np.ndarray]:
        # Bisect for the last place in the whole part that has at most `runs` new runs before it.
        low, high = (
            np.zeros_like(runs),
            np.full_like(runs, math.prod(self._shape(self.varying[part]))),
        )
        while (high - low > 1).any():
            middle = (low + high) // 2
            is_past = self._new_before(part, super()._cells_of(part, middle))[0] > runs
            low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
        return {n: self._by_rank[n][rank] for n, rank in super()._cells_of(part, low).items()}

    def _new_before(self, part: Any, ranks: Mapping[str, np.ndarray]) -> tuple[Any, Any]:
        """How many new runs of its part come before each run, and whether it is an earlier one."""
        before, is_earlier = 0, self._was_there[part]
        for name, rank in ranks.items():
            stride, count = self._strides[name][part], len(self.earlier[name])
            skipped = self._earlier_strides[name][part] * np.minimum(rank, count)
            before = before + stride * rank - is_earlier * skipped
            is_earlier = is_earlier & ((rank < count) | (stride == 0))
        return before, is_earlier

    @functools.cached_property
    def _by_rank(self) -> dict[str, np.ndarray]:
        return {
            name: np.append(self.earlier[name], np.delete(np.arange(size), self.earlier[name]))
            for name, size in zip(self.labels, self.shape, strict=True)
        }

    @functools.cached_property
    def _ranks(self) -> dict[str, np.ndarray]:
        return {name: np.argsort(indices) for name, indices in self._by_rank.items()}

    @functools.cached_property
    def _earlier_strides(self) -> dict[str, np.ndarray]:
        return self._strides_in(self.earlier)

    @functools.cached_property
    def _was_there(self) -> np.ndarray:
        known = {name: set(self.earlier[name]) for name in self.static}
        return np.array([all(i in known[name] for name, i in own.items()) for own in self.fixed])


def without_earlier(layout: Layout, earlier: dict[str, list[int]] | None) -> Layout:
    """`layout`, or for a study that has grown, the layout of its new runs."""
    if earlier is None:
        return layout
    fields = {field.name: getattr(layout, field.name) for field in dataclasses.fields(Layout)}
    return GrownLayout(**fields, earlier=earlier)
