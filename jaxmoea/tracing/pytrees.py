"""A user's model, which is any pytree: its float arrays apart from all the rest."""

import dataclasses
import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


def is_traced(value: Any) -> bool:
    """Whether any leaf of `value` is known only inside a transformation, such as `jit`."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


@dataclasses.dataclass(frozen=True, eq=False)
class Skeleton:
    """A pytree without its float arrays. `rest` has None in their places, `names` their paths."""

    structure: Any
    rest: tuple[Any, ...]
    names: tuple[str, ...]

    @classmethod
    def of(cls, model: Any) -> tuple["Skeleton", list[Any]]:
        """That of `model`, and the arrays. A plain Python number stays, as it may pick code."""
        named, structure = jax.tree.flatten_with_path(model)
        floats = [(path, leaf) for path, leaf in named if _is_float_array(leaf)]
        rest = tuple(None if _is_float_array(leaf) else leaf for _, leaf in named)
        names = tuple("".join(map(_step_text, path)) for path, _ in floats)
        return cls(structure, rest, names), [leaf for _, leaf in floats]

    def filled(self, arrays: Iterable[Any]) -> Any:
        arrays = iter(arrays)
        return self.structure.unflatten(next(arrays) if own is None else own for own in self.rest)

    def digest(self, arrays: Iterable[Any]) -> str:
        """That of the names and numbers of the model, which holds in another process."""
        found = hashlib.sha256(repr(self.names).encode())
        for leaf in (*(np.asarray(own, np.float64) for own in arrays), *self.rest):
            if _is_data(leaf):
                found.update(repr(np.shape(leaf)).encode() + _as_array(leaf).tobytes())
        return found.hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        is_alike = isinstance(other, Skeleton) and self.structure == other.structure
        return is_alike and all(map(_is_same, self.rest, other.rest))  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash(self.names)


@jax.tree_util.register_pytree_with_keys_class
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class HeldModel:
    """A model among the traced values of a component, whose leaves must all be floats."""

    skeleton: Skeleton
    arrays: tuple[Any, ...]

    def tree_flatten_with_keys(self) -> tuple[list[tuple[Any, Any]], Skeleton]:
        keys = (jax.tree_util.GetAttrKey(name.lstrip(".")) for name in self.skeleton.names)
        return list(zip(keys, self.arrays, strict=True)), self.skeleton

    @classmethod
    def tree_unflatten(cls, skeleton: Skeleton, arrays: Iterable[Any]) -> "HeldModel":
        return cls(skeleton, tuple(arrays))

    def __repr__(self) -> str:
        return f"<model of {sum(map(np.size, self.arrays)):,} numbers>"


def with_models_held(value: Any) -> Any:
    """A dict of numbers, arrays and models, with each model as a `HeldModel`.

    A plain list or tuple is one array if its entries have one shape.
    """
    if isinstance(value, Mapping):
        return {key: with_models_held(item) for key, item in value.items()}
    if value is None or isinstance(value, HeldModel) or jax.tree_util.all_leaves([value]):
        return value
    if type(value) in (list, tuple) and not _is_ragged(value):
        return value
    skeleton, arrays = Skeleton.of(value)
    if not arrays and isinstance(value, list | tuple):
        return value
    wide = (own if is_traced(own) else np.array(own, np.float64) for own in arrays)
    return HeldModel(skeleton, tuple(wide))


def with_models_rebuilt(value: Any) -> Any:
    """The inverse of `with_models_held`."""
    if isinstance(value, dict):
        return {key: with_models_rebuilt(item) for key, item in value.items()}
    return value.skeleton.filled(value.arrays) if isinstance(value, HeldModel) else value


def _is_ragged(value: Any) -> bool:
    def shape(item: Any) -> Any:
        if type(item) not in (list, tuple):
            return np.shape(item) if jax.tree_util.all_leaves([item]) else None
        shapes = set(map(shape, item)) or {()}
        return None if len(shapes) > 1 or None in shapes else (len(item), *shapes.pop())

    is_flat = all(isinstance(item, int | float) for item in value)
    return not is_flat and shape(value) is None


def _is_float_array(leaf: Any) -> bool:
    is_array = isinstance(leaf, jax.Array | np.ndarray | np.generic)
    return is_array and jnp.issubdtype(leaf.dtype, jnp.floating)


def _is_data(leaf: Any) -> bool:
    return isinstance(leaf, jax.Array | np.ndarray | np.generic | int | float | str)


def _as_array(leaf: Any) -> np.ndarray:
    is_key = isinstance(leaf, jax.Array) and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)
    with jax.ensure_compile_time_eval():
        return np.asarray(jax.random.key_data(leaf) if is_key else leaf)


def _is_same(one: Any, other: Any) -> bool:
    if one is other or type(one) is not type(other) or not _is_data(one) or is_traced([one, other]):
        return one is other
    return np.array_equal(_as_array(one), _as_array(other))


def _step_text(key: Any) -> str:
    name = jax.tree_util.keystr((key,), simple=True)
    return f"[{name}]" if name.isdigit() else f".{name}"
