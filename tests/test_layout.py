"""Imports flow one way, as docs/architecture.md says, and only public JAX is used."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "jaxmoea"
LAYERS = [
    *("core", "pareto", "operators", "weighting", "models", "problems", "algorithms"),
    *("archives", "indicators", "runs", "sweeps", "analysis", "plot", "cli"),
]


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_no_later_one(layer):
    later = [f"jaxmoea.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :]]
    names = {name for path in (PACKAGE / layer).glob("*.py") for name in imported_by(path)}
    assert names and [name for name in names if name.startswith((*later, "jax._"))] == []
