"""Finding and setting the fields of nested components by their dotted paths."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from jaxmoea.core.component import Component
from jaxmoea.core.fields import declaration_of, public_fields
from jaxmoea.files.specs import replaced

Path = tuple[str, ...]


def fields_in(node: Any, path: Path = ()) -> Iterator[tuple[Path, bool]]:
    """The path of every field and dict entry under `node`, and whether it is traced."""
    if isinstance(node, Component):
        children = [
            (field.name, getattr(node, field.name), declaration_of(field).traced)
            for field in public_fields(node)
            if not node.is_opted_out(field.name)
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
    names = list(_names_in(root))
    found = [name for name in names if name.dotted == key]
    found = found or [name for name in names if name.dotted.endswith(f".{key}")]
    # A problem's "eta" is not made ambiguous by that of an operator which the user never chose.
    found = [name for name in found if not name.of_operator] or found
    if len(found) > 1:
        choices = " or ".join(repr(name.dotted) for name in found)
        raise ValueError(f"The grid key {key!r} is ambiguous. Write {choices}.")
    return (found[0].path, found[0].traced) if found else None


class _Name(NamedTuple):
    dotted: str
    path: Path
    traced: bool
    of_operator: bool


def _names_in(root: dict[str, Any]) -> Iterator[_Name]:
    """Each field by its own path, and by its shorthand if it has one."""
    fields = dict(fields_in(root))
    shorthands = {
        (*path, *target): (*path, name)
        for path in fields
        for name, target in getattr(value_at(root, path), "option_shorthands", {}).items()
    }
    operators = {target[:-1] for target in shorthands}
    for path, traced in fields.items():
        if len(path) > 1:
            of_operator = path in operators or (
                path[:-1] in operators and _is_default(root, path[:-1])
            )
            # Where a subclass has made the shorthand a field, that is the one in force.
            in_force = shorthands[path] if shorthands.get(path) in fields else path
            yield _Name(".".join(path), in_force, traced, of_operator)
        if path in shorthands and shorthands[path] not in fields:
            yield _Name(".".join(shorthands[path]), path, traced, False)


def _is_default(root: dict[str, Any], path: Path) -> bool:
    """Whether the component at `path` is of the class of its field's default."""
    default = value_at(root, path[:-1]).__dataclass_fields__[path[-1]].default
    return type(value_at(root, path)) is type(default)


def value_at(node: Any, path: Path) -> Any:
    """The field or entry at `path`."""
    for name in path:
        node = node[name] if isinstance(node, dict) else getattr(node, name)
    return node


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


def with_keys(root: dict[str, Any], values: Mapping[str, Any]) -> tuple[Any, dict[str, Path]]:
    """`root` with the values of those grid keys that apply to it, and the field of each."""
    places: dict[str, Path] = {}
    # Whole components come first, as they decide which other fields there are.
    for key, value in values.items():
        if isinstance(value, Component) and (field := find(root, key)):
            root, places[key] = with_values(root, {field[0]: value}), field[0]
    plain = (key for key, value in values.items() if not isinstance(value, Component))
    fields = {key: field[0] for key in plain if (field := find(root, key))}
    return with_values(root, {at: values[key] for key, at in fields.items()}), places | fields
