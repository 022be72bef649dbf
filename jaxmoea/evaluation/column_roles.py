"""What the columns of a table of calls stand for, so that a log can be read without its problem."""

import json
from pathlib import Path
from typing import Any

from jaxmoea.core.problem import BaseProblem
from jaxmoea.files import disk
from jaxmoea.variables.kinds import Binary, Choice
from jaxmoea.variables.space import Column

FORMAT, FORMAT_VERSION = "jaxmoea log columns", 1
_ROLES = "variables", "maximize", "constraints"


def variable_scales(columns: dict[str, Column]) -> dict[str, str]:
    """For each heading "number", "log", "label" or "wide"."""

    def scale(column: Column) -> str:
        if column.is_wide:
            return "wide"
        if isinstance(column.variable, Binary | Choice):
            return "number" if getattr(column.variable, "is_numeric", False) else "label"
        return "log" if getattr(column.variable, "log", False) else "number"

    return {name: scale(column) for name, column in columns.items()}


def constraint_tolerances(problem: BaseProblem) -> dict[str, float | None]:
    """That of each equality, and None for an inequality."""
    own: Any = getattr(problem, "unwrapped_problem", problem)
    return {
        label: own.equality_tolerance if place >= problem.n_constraints else None
        for place, label in enumerate(problem.constraint_labels)
    }


def describe_columns(log: Path, problem: BaseProblem, columns: dict[str, Column]) -> None:
    """Write the roles beside `log`, whose variables have these `columns`."""
    maximize = zip(problem.objective_labels, (problem.objective_signs < 0).tolist(), strict=True)
    roles = variable_scales(columns), dict(maximize), constraint_tolerances(problem)
    record = {"format": FORMAT, "format_version": FORMAT_VERSION}
    with disk.replacing(_beside(log)) as file:
        file.write(json.dumps(record | dict(zip(_ROLES, roles, strict=True)), indent=1).encode())


def described_columns(log: Path) -> dict[str, Any] | None:
    """Those that `describe_columns` wrote, or None if there is no such file."""
    path = _beside(log)
    try:
        record = json.loads(path.read_bytes())
        is_ours, version = record["format"] == FORMAT, int(record["format_version"])
        roles = {name: dict(record[name]) for name in _ROLES}
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    if is_ours and version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this jaxmoea reads up to {FORMAT_VERSION}. "
            "Upgrade jaxmoea."
        )
    return roles if is_ours else None


def _beside(log: Path) -> Path:
    return log.resolve().with_name(f"{log.resolve().name}.json")
