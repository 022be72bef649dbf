"""The axes of a study: checked values, and the labels that a Dataset shows for them."""

import collections
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.core import checks
from jaxmoea.core.component import Component
from jaxmoea.files import specs
from jaxmoea.runs.inputs.arguments import MAX_SEED
from jaxmoea.store.layout import COUNTS, KEPT_DIMS, ROOT_FILE
from jaxmoea.variables.base import Variable

MAX_AXIS_LENGTH = 1_000_000
RESERVED_NAMES = (
    *("problem", "algorithm", "seed", "generation", "point", "objective", "variable", "run"),
    *(*COUNTS, *KEPT_DIMS, "sense"),
    *(ROOT_FILE, "overview.png", "report.html"),
)
# Each name becomes a folder of the store, on any system.
_FOLDER_NAME = re.compile(r'(?!\.|__)[^<>:"/\\|?*\x00-\x1f]{1,100}(?<![. ])')


class Axis(NamedTuple):
    """The values along one dimension. The labels are all numbers, all flags or all text."""

    values: Sequence[Any]
    labels: Sequence[Any]
    named: bool = False

    @property
    def is_numeric(self) -> bool:
        """Whether the values are numbers, or arrays of one shape, so that `vmap` can take them."""
        try:
            return np.asarray(self.values).dtype.kind in "iuf"
        except ValueError:
            return False


def checked_grid(grid: Any) -> dict[str, Any]:
    if not isinstance(grid, Mapping | None):
        raise TypeError(f'grid={grid!r} must be a dict, such as {{"F": [0.3, 0.5]}}.')
    return dict(grid or {})


def grid_axis(key: str, given: Any) -> Axis:
    """The axis for one entry of a grid: a list of values, or a dict of name to value."""
    if isinstance(given, Mapping):
        return named_axis(f"grid[{key!r}]", given)
    if isinstance(given, Variable):
        raise TypeError(
            f"grid[{key!r}]={given!r} is a range, which only tune takes, and only for "
            "an option of the algorithm. List values."
        )
    if hasattr(given, "tolist") and np.ndim(given):
        _check_length(f"grid[{key!r}]", len(given))
        given = given.tolist()
    if isinstance(given, str) or not isinstance(given, Sequence):
        raise TypeError(f"grid[{key!r}]={given!r} must be a list of values, such as [{given!r}].")
    _check_length(f"grid[{key!r}]", len(given))
    values = [value.item() if getattr(value, "shape", None) == () else value for value in given]
    kinds = {type(value) for value in values}
    plain = kinds <= {int, float} or kinds in ({str}, {bool})
    labels = values if plain else _texts(values)
    _check_distinct(f"grid[{key!r}]", labels)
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


def _clash(kind: str, name: str, other: str) -> str:
    remedy = "Rename it."
    if kind == "grid key":
        remedy = {
            "seed": "Give seeds= instead.",
            "generation": "Give every= instead.",
            "problem": "Give the problems as a dict of name to problem instead.",
            "algorithm": "Give the algorithms as a dict of name to algorithm instead.",
        }.get(name, "Give its dotted path, such as algorithm.F or params.load.")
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


def _check_length(option: str, length: int) -> None:
    if not length:
        raise ValueError(f"{option} is empty. Give at least one value.")
    if length > MAX_AXIS_LENGTH:
        raise ValueError(f"{option} has {length:,} values. The limit is {MAX_AXIS_LENGTH:,}.")


def _check_distinct(option: str, labels: Sequence[Any]) -> None:
    label, count = collections.Counter(labels).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{option} has {label!r} {count} times. Give each value once.")
