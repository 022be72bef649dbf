"""A metric's runs, taken from a sweep's Dataset in the form that statistics and figures share."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from jaxmoea.core.checks import one_of

Dims = str | Sequence[str]
PER_RUN_COUNTS = ("done", "feasible", "evaluations", "failures")


@dataclasses.dataclass(frozen=True)
class Sample:
    """One metric of every run.

    Attributes:
        values: float64. NaN marks a run that is *missing* (not computed yet), and inf one that
            *failed*: it finished without a value, as when it found nothing feasible.
        higher_is_better: None where the metric does not say.
    """

    metric: str
    values: xr.DataArray
    higher_is_better: bool | None

    @classmethod
    def of(cls, data: xr.Dataset, metric: str) -> "Sample":
        """The runs of `metric`. Without a `done` variable, every NaN counts as missing."""
        check_dataset(data)
        one_of(
            "metric", metric, [name for name in data.data_vars if "point" not in data[name].dims]
        )
        values = data[metric].compute().astype(np.float64).reset_coords(drop=True)
        if values.size == 0:
            raise ValueError(f"The selection holds no runs: its sizes are {dict(values.sizes)}.")
        done = data["done"].compute() == 1 if "done" in data else values.notnull()
        values = values.where(np.isfinite(values), np.inf).where(done.reset_coords(drop=True))
        higher = data[metric].attrs.get("higher_is_better")
        return cls(metric, values, None if higher is None else bool(higher))

    @property
    def dims(self) -> list[str]:
        return [str(dim) for dim in self.values.dims]

    @property
    def sign(self) -> int:
        """1 where higher is better, -1 where lower is."""
        if self.higher_is_better is None:
            raise ValueError(
                f"It is not known whether a higher {self.metric!r} is better. Say so with "
                f'data[{self.metric!r}].attrs["higher_is_better"] = 1, or 0 if lower is better.'
            )
        return 1 if self.higher_is_better else -1

    def labels(self, dim: str) -> list[Any]:
        return self.values[dim].values.tolist()

    def checked_dims(self, option: str, dims: Dims | None) -> list[str]:
        """`dims` as a list, if the runs have them all."""
        names = [] if dims is None else [dims] if isinstance(dims, str) else list(dims)
        check_distinct(names)
        return [one_of(option, name, self.dims) for name in names]

    def others(self, dims: Iterable[str]) -> list[str]:
        """The dimensions that are not among `dims`."""
        taken = set(dims)
        return [dim for dim in self.dims if dim not in taken]

    def position(self, dim: str, label: Any) -> int:
        """Where `label` is along `dim`. A number may be off by rounding."""
        labels = self.labels(dim)
        if label not in labels and isinstance(label, float | np.floating):
            near = (
                x for x in labels if isinstance(x, float) and math.isclose(x, label, rel_tol=1e-6)
            )
            label = next(near, label)
        return labels.index(one_of(dim, label, labels))

    def at(self, option: str, labels: Mapping[str, Any]) -> "Sample":
        """The runs at one label of each dimension in `labels`."""
        where = {
            dim: self.position(dim, labels[dim]) for dim in self.checked_dims(option, [*labels])
        }
        return dataclasses.replace(self, values=self.values.isel(where, drop=True))

    def table(self, dims: Sequence[str]) -> np.ndarray:
        """The values with one axis for each of `dims`, and a last one for all their runs."""
        values = self.values.transpose(*dims, ...).values
        return values.reshape(*values.shape[: len(dims)], -1)

    def scores(self, dims: Sequence[str], failed: str = "worst") -> np.ndarray:
        """`table`, signed so that higher is better. A failed run is -inf, or NaN for "drop"."""
        one_of("failed", failed, ("worst", "drop"))
        values = self.table(dims)
        return np.where(
            np.isinf(values), -np.inf if failed == "worst" else np.nan, self.sign * values
        )

    def dataset(self, dims: Sequence[str], arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
        """`arrays`, each with one axis for each of `dims`, under the labels of these runs."""
        # A swept parameter may have the name of a statistic, such as "std".
        names = [f"{dim}_" if dim in arrays else dim for dim in dims]
        return xr.Dataset(
            {name: (names, array) for name, array in arrays.items()},
            coords={name: self.values[dim].values for name, dim in zip(names, dims, strict=True)},
            attrs={"metric": self.metric},
        )


def check_dataset(data: Any) -> None:
    if not isinstance(data, xr.Dataset):
        raise TypeError(
            f"data must be the whole Dataset from jm.sweep or jm.load, not a "
            f"{type(data).__name__}. Narrow it with data.sel(...) and name the metric apart."
        )


def check_distinct(dims: Sequence[str]) -> None:
    for dim in dims:
        if dims.count(dim) > 1:
            raise ValueError(f"The dimension {dim!r} is given twice. Each can play one part only.")


def final(data: xr.Dataset, *named: Any) -> xr.Dataset:
    """`data` at its last recorded generation, unless "generation" is among `named`."""
    check_dataset(data)
    if "generation" in data.dims and "generation" not in named:
        return data.isel(generation=-1, drop=True)
    return data


def metric_names(data: xr.Dataset) -> list[str]:
    """The variables of a sweep that are metrics."""
    return [
        str(name)
        for name, variable in data.data_vars.items()
        if name not in PER_RUN_COUNTS and "point" not in variable.dims
    ]


def label_text(label: Any) -> str:
    """A label as people write it, on one line: 0.15 and 45, not 0.15000000000000002 and 45.0."""
    text = f"{label:.7g}" if isinstance(label, float | np.floating) else str(label)
    return "".join(c if c.isprintable() else " " for c in text)


def setting_text(dim: str, label: Any) -> str:
    """ "F = 0.5", but a problem's or algorithm's name alone."""
    named = dim in ("problem", "algorithm")
    return label_text(label) if named else f"{label_text(dim)} = {label_text(label)}"
