"""The problems of a study, built again from its Dataset. No code of the user's is looked up."""

import json
from collections.abc import Mapping
from typing import Any

import xarray as xr

from jaxmoea.core.problem import BaseProblem
from jaxmoea.files import specs
from jaxmoea.files.paired_table import is_paired, rows_in
from jaxmoea.problems.wrappers.frames import innermost
from jaxmoea.store.labelling import described_components
from jaxmoea.sweeps.study import paths

_ENOUGH_TO_MEASURE = "type fn lower upper n_obj maximize objective_names params"


def problem_of_case(data: xr.Dataset, case: Mapping[str, Any], given: Any = None) -> BaseProblem:
    """The problem at one label of each case axis, without its rotations.

    A user's function is replaced by one that raises. A user's class must be among the problems
    that are `given`, as they were to `sweep`.
    """
    described, name = described_components(data, "problem"), case.get("problem")
    spec = described[name] if name else next(iter(described.values()))
    own = given.get(name) if isinstance(given, Mapping) else given
    if own is not None and spec != specs.describe(own):
        raise ValueError(f"problem={own!r} is not the one that the study had: {spec}.")
    root = {"problem": _built(spec) if own is None else own}
    rows = (_values(data, dim, label) for dim, label in case.items() if dim != "problem")
    values = {key: value for row in rows for key, value in row.items()}
    built = {
        key: _built(own) if isinstance(own, dict) and "type" in own else own
        for key, own in values.items()
    }
    return innermost(paths.with_keys(root, built)[0]["problem"])


def _values(data: xr.Dataset, dim: str, label: Any) -> dict[str, Any]:
    """That of each grid key which the axis sets, at this label."""
    values = json.loads(data.attrs["study"])["grid"][dim]
    if is_paired(values):
        return rows_in(values)[label]
    if not isinstance(label, str):
        return {dim: label}
    labels = json.loads(data[dim].attrs["labels"])
    return {dim: values[label if isinstance(values, dict) else labels.index(label)]}


def _built(spec: dict[str, Any]) -> BaseProblem:
    return specs.build(_without_code(spec), lambda _: _not_at_hand)


def _without_code(spec: dict[str, Any]) -> dict[str, Any]:
    if ":" in spec["type"]:
        raise ValueError(
            f"The problem {spec['type']} is a class of your own, which a store does not hold. "
            "Pass the study's problem=, or on the command line --study."
        )
    if spec["type"] == "Problem":
        return {name: spec[name] for name in _ENOUGH_TO_MEASURE.split()} | {"host": True}
    return spec | {"problem": _without_code(spec["problem"])} if "problem" in spec else spec


def _not_at_hand(x: Any, **params: Any) -> None:
    raise RuntimeError("A store does not hold the function of a problem.")
