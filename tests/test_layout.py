"""Imports flow one way, as docs/architecture.md says, and no package uses another's privates."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "jaxmoea"
LAYERS = [
    *("tracing", "kernels", "core", "noise", "pareto", "operators", "weighting", "models"),
    "descent",
    *("variables", "problems", "algorithms", "archives", "indicators", "files", "machine"),
    *("compile", "evaluation", "driver", "store", "runs", "functional", "sweeps", "analysis"),
    *("plot", "report", "cli"),
]
# Public, whatever their underscores say: those of named tuples, notebooks, `os` and executors.
STANDARD = {"_replace", "_make", "_fields", "_asdict", "_repr_html_", "_exit", "_max_workers"}
every_layer = pytest.mark.parametrize("layer", LAYERS)


def nodes_of(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        yield from ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imported_by(layer):
    """Each module, with the name taken from it if any."""
    for node in nodes_of(layer):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.module, alias.name) for alias in node.names)


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in STANDARD


def members_defined_by(layer):
    for node in nodes_of(layer):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.id if isinstance(node, ast.Name) else node.attr


def test_every_folder_is_a_layer():
    assert sorted(LAYERS) == sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py"))


@every_layer
def test_a_layer_imports_only_earlier_ones_and_only_public_jax(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    imports = list(imported_by(layer))
    ours = [f"{module}.".split(".") for module, _ in imports if module.startswith("jaxmoea")]
    assert ours and [parts for parts in ours if parts[1] not in allowed] == []
    assert [pair for pair in imports if ".".join(pair).startswith(("jax._", "jaxlib"))] == []


@every_layer
def test_a_layer_uses_no_private_name_or_member_of_another(layer):
    names = [".".join(pair) for pair in imported_by(layer)]
    foreign = [name for name in names if not name.startswith(f"jaxmoea.{layer}.")]
    assert [name for name in foreign if any(map(is_private, name.split(".")))] == []

    used = {node.attr for node in nodes_of(layer) if isinstance(node, ast.Attribute)}
    assert set(filter(is_private, used)) - set(members_defined_by(layer)) == set()


@every_layer
def test_a_layer_overrides_no_private_member_of_another(layer):
    core = {name for name in members_defined_by("core") if is_private(name)}
    classes = [node for node in nodes_of(layer) if isinstance(node, ast.ClassDef) and node.bases]
    methods = {f.name for node in classes for f in node.body if isinstance(f, ast.FunctionDef)}
    assert layer == "core" or methods & core == set()


def test_there_is_one_way_to_warn():
    paths = (path for path in PACKAGE.rglob("*.py") if "warnings.warn(" in path.read_text("utf-8"))
    assert [path.name for path in paths] == ["messages.py"]
