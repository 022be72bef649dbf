"""The labels of pandas and xarray objects, which count wherever such an object is accepted."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxmoea.core.messages import warn_user

Names = Sequence[Any] | Callable[[], Sequence[Any]] | None


def labels_of(value: Any) -> list[Any] | None:
    """Those of the last axis. None for a plain array, and for pandas' own 0, 1, 2 and so on."""
    if not hasattr(type(value), "to_numpy"):
        return None
    if hasattr(type(value), "coords"):
        is_labelled = value.ndim and value.dims[-1] in value.coords
        labels = value[value.dims[-1]].values.tolist() if is_labelled else []
    else:
        labels = list(getattr(value, "columns" if value.ndim == 2 else "index", []))
    return None if labels == list(range(len(labels))) else labels


def in_order(option: str, value: Any, names: Names) -> Any:
    """`value` with its last axis in the order of `names`, and without further labels.

    Labels that match no name go by position: with a warning, unless the names are mere defaults.
    """
    labels = labels_of(value)
    names = labels and (names() if callable(names) else names)
    if not labels or not names:
        return value
    found, wanted = list(map(_key, labels)), list(map(_key, names))
    numbers = range(len(wanted))
    spellings = [wanted, [str(i) for i in numbers]]
    prefix = wanted[0][:1]
    are_defaults = prefix in ("f", "x") and wanted == [f"{prefix}{i}" for i in numbers]
    if are_defaults:
        spellings.append([f"{prefix}{i + 1}" for i in numbers])
    for keys in spellings:
        if all(found.count(key) == 1 for key in keys):
            return _taken(value, [found.index(key) for key in keys])
    mismatch = f"{option} has the labels {_listed(labels)}, and the names are {_listed(names)}."
    if set(found) & set(wanted):
        raise ValueError(f"{mismatch} Give each name once, or pass .to_numpy() to go by position.")
    if not are_defaults:
        message = f"{mismatch} They are matched by position. Rename them, or pass .to_numpy()."
        warn_user(message)
    return value


def parts_in_order(parts: Any, names: Sequence[str] | None) -> Any:
    """A named tuple, or a list of named Series, in the order of `names` if it has just those."""
    if not isinstance(parts, tuple | list) or not names:
        return parts
    own = getattr(parts, "_fields", None) or [getattr(part, "name", None) for part in parts]
    found, wanted = list(map(_key, own)), list(map(_key, names))
    return [parts[found.index(key)] for key in wanted] if sorted(found) == sorted(wanted) else parts


def as_table(rows: Any) -> Any:
    """A DataFrame for a list of labelled Series, and else `rows` itself."""
    is_list = isinstance(rows, list | tuple) and len(rows) > 0
    if is_list and all(hasattr(row, "iloc") and row.ndim == 1 and labels_of(row) for row in rows):
        import pandas

        return pandas.DataFrame(list(rows)).reset_index(drop=True)
    return rows


def unmasked(value: Any) -> Any:
    """NaN for what a masked array hides. `np.asarray` would lay it bare."""
    # By the type's module, which spares the import of numpy.ma.
    is_masked = type(value).__module__.startswith("numpy.ma")
    return value.astype(float).filled(np.nan) if is_masked else value


def check_row_order(option: str, value: Any) -> None:
    """Raise if a table whose rows stand for points shows by its index that it was reordered."""
    if not hasattr(type(value), "to_numpy") or not value.ndim:
        return
    index = value[value.dims[0]] if hasattr(type(value), "coords") else getattr(value, "index", [])
    rows = np.asarray(index).tolist() if np.asarray(index).dtype.kind in "iu" else []
    if rows != sorted(rows) and sorted(rows) == list(range(min(rows), min(rows) + len(rows))):
        raise ValueError(
            f"{option} has its rows in the order {_listed(rows)}. Pass .sort_index() if the index "
            "numbers the points, or .to_numpy() if the rows are in the points' order already."
        )


def warn_of_unaligned(option: str, value: Any, *orders: Sequence[Any] | None) -> None:
    """For a traced value, which loses its labels, or a dict of such values.

    It warns of an axis with the labels of one of `orders`, or of an earlier axis, in another order.
    """
    known = [list(order) for order in orders if order]
    for name, labels in _labelled_axes(option, value):
        keys = list(map(_key, labels))
        for order in (*known, list(range(len(labels)))):
            wanted = list(map(_key, order))
            if keys != wanted and sorted(keys) == sorted(wanted):
                warn_user(
                    f"{name} has its labels in the order {_listed(labels)}, and not "
                    f"{_listed(order)}. It is read by position. Reorder it, or pass .to_numpy() if "
                    "that is meant."
                )
                return
        known.append(labels)


def _labelled_axes(name: str, value: Any) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _labelled_axes(f"{name}[{key!r}]", item)
    elif hasattr(type(value), "to_numpy"):
        axes = (
            value.indexes.values() if hasattr(type(value), "coords") else getattr(value, "axes", ())
        )
        yield from ((name, axis.tolist()) for axis in axes)


def _taken(value: Any, places: list[int]) -> np.ndarray:
    # Other columns may hold text, so they go before the values become one array.
    if hasattr(value, "iloc"):
        return np.asarray(value.iloc[:, places] if value.ndim == 2 else value.iloc[places].tolist())
    return np.asarray(value)[..., places]


def _key(label: Any) -> str:
    return str(label).strip().casefold()


def _listed(labels: Sequence[Any]) -> str:
    return ", ".join(map(repr, labels[:8])) + (", ..." if len(labels) > 8 else "")
