"""Finding and setting the fields of nested components by their dotted paths."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from jaxmoea.core.component import Component
from jaxmoea.core.fields import declaration_of
from jaxmoea.files.specs import replaced

Path = tuple[str, ...]


def fields_in(node: Any, path: Path = ()) -> Iterator[tuple[Path, bool]]:
    """The path of every field and dict entry under `node`, and whether it is traced."""
    if isinstance(node, Component):
        children = [
            (field.name, getattr(node, field.name), declaration_of(field).traced)
            for field in dataclasses.fields(node)
        ]
    else:
        children = [(*item, True) for item in node.items()] if isinstance(node, dict) else []
    for name, child, traced in children:
        yield (*path, name), traced
        if traced:
            yield from fields_in(child, (*path, name))


def find(root: dict[str, Any], key: str) -> tuple[Path, bool] | None:
    """The one field whose path ends in `key`, as in `fields_in`; None if there is none."""
    if key == "archive":
        return (key,), False
    fields = [(".".join(path), path, traced) for path, traced in fields_in(root) if len(path) > 1]
    found = [field for field in fields if field[0] == key]
    found = found or [field for field in fields if field[0].endswith(f".{key}")]
    if len(found) > 1:
        choices = " or ".join(repr(dotted) for dotted, _, _ in found)
        raise ValueError(f"The grid key {key!r} is ambiguous. Write {choices}.")
    return found[0][1:] if found else None


def with_values(node: Any, values: Mapping[Path, Any]) -> Any:
    """`node` with new values. Each component is built once, so it checks them all together."""
    if () in values:
        if len(values) > 1:
            raise ValueError("One grid key sets a whole field and another a part of it. Keep one.")
        return values[()]
    children = node if isinstance(node, dict) else vars(node)
    changes = {
        name: with_values(children[name], {p[1:]: v for p, v in values.items() if p[0] == name})
        for name in dict.fromkeys(path[0] for path in values)
    }
    return node | changes if isinstance(node, dict) else replaced(node, changes)


def leaf_path(keys: tuple[Any, ...]) -> Path:
    """The `Path` for one of JAX's key paths."""
    return tuple(key.name if hasattr(key, "name") else key.key for key in keys)
