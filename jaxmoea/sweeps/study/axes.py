"""The axes of a study: checked values, and the labels that a Dataset shows for them."""

import collections
import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea.core import checks
from jaxmoea.core.component import Component
from jaxmoea.files import specs
from jaxmoea.files.paired_table import columns_in, is_paired, rows_in, table_of
from jaxmoea.runs.inputs.arguments import MAX_SEED
from jaxmoea.store.layout import COUNTS, KEPT_DIMS, ROOT_FILE
from jaxmoea.tracing.pytrees import HeldModel, with_models_held
from jaxmoea.variables.base import Variable

MAX_AXIS_LENGTH = 1_000_000
RESERVED_NAMES = (
    *("problem", "algorithm", "seed", "generation", "point", "objective", "variable", "run"),
    *(*COUNTS, *KEPT_DIMS, "sense"),
    *(ROOT_FILE, "overview.png", "report.html"),
)
# Each name becomes a folder of the store, on any system.
_FOLDER_NAME = re.compile(r'(?!\.|__)[^<>:"/\\|?*\x00-\x1f]{1,100}(?<![. ])')
_ARGUMENTS_INSTEAD = {
    "seed": "Give seeds= instead.",
    "generation": "Give every= instead.",
    "problem": "Give the problems as a dict of name to problem instead.",
    "algorithm": "Give the algorithms as a dict of name to algorithm instead.",
}
_LONGEST_ARRAY_TEXT = 40
# Enough that two of a million arrays on one axis are unlikely to share a label.
_DIGEST_DIGITS = 12


class Axis(NamedTuple):
    """The values along one dimension. The labels are all numbers, all flags or all text.

    Each value of a `paired` axis is a dict of grid key to value.
    """

    values: Sequence[Any]
    labels: Sequence[Any]
    named: bool = False
    paired: bool = False

    @property
    def is_numeric(self) -> bool:
        """Whether the values are numbers, or arrays of one shape, so that `vmap` can take them."""
        return _kind_of(self.values) in "iuf"

    def fields(self, name: str) -> dict[str, "Axis"]:
        """The values for each grid key that the axis of this `name` sets."""
        if not self.paired:
            return {name: self}
        return {
            key: Axis([row[key] for row in self.values], self.labels, self.named)
            for key in self.values[0]
        }

    def as_given(self) -> Any:
        """The entry of a grid that makes this axis."""
        if self.paired:
            return table_of({key: own.as_given() for key, own in self.fields("").items()})
        return dict(zip(self.labels, self.values, strict=True)) if self.named else self.values


def paired(**fields: Any) -> dict[str, Any]:
    """One axis of a grid that sets several fields at once. Its key in the grid names the dimension.

    >>> grid = {"setting": paired(F=[0.3, 0.9], Cr=[0.1, 1.0])}  # two cells, and not four

    If all the fields are traced, all rows share one compiled program. The axis is a case if it
    sets any field of the problem, and else a setting.

    Args:
        fields: Grid keys, each with a value for every row: as a list, as an array along its first
            axis, or as a dict by the row's name. Rows without names are labelled 0, 1, 2 and so on.
            Give a dotted path as `**{"algorithm.F": [0.3, 0.9]}`.
    """
    return _paired_axis("paired", fields).as_given()


def checked_grid(grid: Any) -> dict[str, Any]:
    if is_paired(grid):
        raise TypeError('A paired axis needs a name: grid={"name": paired(...)}.')
    if not isinstance(grid, Mapping | None):
        raise TypeError(f'grid={grid!r} must be a dict, such as {{"F": [0.3, 0.5]}}.')
    return dict(grid or {})


def grid_axis(key: str, given: Any, short_labels: bool = True) -> Axis:
    """The axis for one entry of a grid: a list of values, a dict of name to value, or `paired`."""
    option = f"grid[{key!r}]"
    if is_paired(given):
        return _paired_axis(option, columns_in(given))
    if isinstance(given, Mapping):
        return named_axis(option, _held(key, given))
    values = _held(key, _listed(option, given))
    kinds = {type(value) for value in values}
    plain = kinds <= {int, float} or kinds in ({str}, {bool})
    labels = values if plain else _texts(values)
    if short_labels and not plain:
        labels = list(map(_shortened, labels, values))
    _check_distinct(option, labels)
    return Axis(values, labels)


def named_axis(option: str, given: Mapping[Any, Any]) -> Axis:
    """The axis for a dict of name to value."""
    _check_length(option, len(given))
    for name in given:
        if not isinstance(name, str) or not name.strip():
            raise TypeError(f"{option} has the name {name!r}. Each name must be some text.")
    return Axis(list(given.values()), list(given), named=True)


def seed_axis(seeds: Any) -> Axis:
    """The axis for a count of seeds, or a list of them."""
    is_list = isinstance(seeds, Sequence) or np.ndim(seeds) > 0
    if isinstance(seeds, str) or not is_list:
        values: Sequence[int] = range(checks.whole_number("seeds", seeds, 1, MAX_AXIS_LENGTH))
    else:
        _check_length("seeds", len(seeds))
        values = [checks.whole_number("seed", seed, 0, MAX_SEED) for seed in seeds]
        _check_distinct("seeds", values)
    return Axis(values, values)


def check_names(grid_keys: Iterable[Any], metric_names: Iterable[Any], dims: list[str]) -> None:
    """Raise unless each name can be a variable of a Dataset and a folder on any disk."""
    taken = {name: name for name in (*RESERVED_NAMES, *dims)}
    for kind, names in (("grid key", grid_keys), ("metric", metric_names)):
        for name in names:
            if not isinstance(name, str) or not _FOLDER_NAME.fullmatch(name):
                raise ValueError(
                    f"The {kind} {name!r} cannot name a folder of a store. Use letters, digits, "
                    "spaces, dots and underscores."
                )
            if name.casefold() in taken:
                raise ValueError(_clash(kind, name, taken[name.casefold()]))
            taken[name.casefold()] = name


def _listed(option: str, given: Any) -> list[Any]:
    if isinstance(given, Variable):
        raise TypeError(
            f"{option}={given!r} is a range, which only tune takes, and only for "
            "an option of the algorithm. List values."
        )
    if hasattr(given, "tolist") and np.ndim(given):
        _check_length(option, len(given))
        given = given.tolist()
    if isinstance(given, str) or not isinstance(given, Sequence):
        raise TypeError(f"{option}={given!r} must be a list of values, such as [{given!r}].")
    _check_length(option, len(given))
    return [value.item() if getattr(value, "shape", None) == () else value for value in given]


def _paired_axis(option: str, fields: Mapping[str, Any]) -> Axis:
    if not fields:
        raise ValueError(f"{option} has no field. Give some, such as F=[0.3, 0.9], Cr=[0.1, 1].")
    columns = {key: _column(option, key, given) for key, given in fields.items()}
    (first_key, first), *others = columns.items()
    named = isinstance(first, dict)
    for key, column in others:
        if isinstance(column, dict) != named:
            raise TypeError(
                f"{option} has names for only one of {first_key!r} and {key!r}. Give every field "
                "as a list, or every field as a dict with the same names."
            )
        if named and (odd := set(first) ^ set(column)):
            raise ValueError(
                f"{option} has the name {min(odd)!r} in only one of {first_key!r} and {key!r}. "
                "Give every field the same names."
            )
        if len(column) != len(first):
            raise ValueError(
                f"{option} has {len(first)} values of {first_key!r} and {len(column)} of {key!r}. "
                "Give every field one value for each row."
            )
    rows = rows_in(columns)
    return Axis(list(rows.values()), list(rows), named, paired=True)


def _column(option: str, key: str, given: Any) -> Any:
    if key in (*_ARGUMENTS_INSTEAD, "type"):
        remedy = _ARGUMENTS_INSTEAD.get(key, "Give its dotted path, such as params.type.")
        raise ValueError(f"{option} cannot have a field {key!r}. {remedy}")
    if is_paired(given):
        raise TypeError(f"{option}: {key} is paired itself. Give all the fields side by side.")
    if isinstance(given, Mapping):
        return named_axis(f"{option}: {key}", _held(key, given)).as_given()
    return _held(key, _listed(f"{option}: {key}", given))


def _held(key: str, values: Any) -> Any:
    """Models as `params` hold them, so that a store knows them by their weights."""

    def held(value: Any) -> Any:
        is_plain = (
            isinstance(value, Component | int | float | str) or key.rpartition(".")[2] == "fn"
        )
        found = value if is_plain else with_models_held(value)
        return found if isinstance(found, Mapping) or jax.tree.leaves(found) else value

    if isinstance(values, Mapping):
        return {name: held(value) for name, value in values.items()}
    return list(map(held, values))


def _clash(kind: str, name: str, other: str) -> str:
    remedy = "Rename it."
    if kind == "grid key":
        remedy = _ARGUMENTS_INSTEAD.get(
            name, "Give its dotted path, such as algorithm.F or params.load."
        )
    return (
        f"The {kind} {name!r} collides with {other!r}. Names must differ by more than case, as "
        f"each is a folder of a store. {remedy}"
    )


def _texts(values: list[Any]) -> list[str]:
    """Components go by their class where that tells them apart."""
    full = [repr(v) if isinstance(v, Component) else str(specs.describe(v)) for v in values]
    # An address would be another in the next process.
    stable = [re.sub(" at 0x[0-9a-fA-F]+", "", text) for text in full]
    full = stable if len(set(stable)) == len(set(full)) else full
    short = [text.partition("(")[0] for text in full]
    return short if len(set(short)) == len(short) else full


def _shortened(text: str, value: Any) -> str:
    """A model or a long array goes by a digest, which holds wherever it is on the axis."""
    is_long, is_array = len(text) > _LONGEST_ARRAY_TEXT, _kind_of(specs.describe(value)) in "biuf"
    if not isinstance(value, HeldModel) and not (is_long and (is_array or isinstance(value, dict))):
        return text
    shape = "x".join(map(str, np.shape(value))) if is_array else "model"
    return f"{shape} #{hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_DIGITS]}"


def _kind_of(values: Any) -> str:
    """NumPy's letter for the type of `values` as one array, or "O" where their shapes differ."""
    try:
        return np.asarray(values).dtype.kind
    except ValueError:
        return "O"


def _check_length(option: str, length: int) -> None:
    if not length:
        raise ValueError(f"{option} is empty. Give at least one value.")
    if length > MAX_AXIS_LENGTH:
        raise ValueError(f"{option} has {length:,} values. The limit is {MAX_AXIS_LENGTH:,}.")


def _check_distinct(option: str, labels: Sequence[Any]) -> None:
    label, count = collections.Counter(labels).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{option} has {label!r} {count} times. Give each value once.")
