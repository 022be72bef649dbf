"""Knowing a traced program by what it computes: equal digests mean equal programs."""

import dataclasses
import enum
import functools
import hashlib
import weakref
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal

# These operations also hold rules for `grad` and `vmap`, which a finished program never uses.
_WITH_RULES = ("custom_jvp_call", "custom_vjp_call", "custom_vmap_call")
_PLAIN = (bool, int, float, complex, str, bytes, type(None), enum.Enum, slice)
_dtype_name = functools.cache(str)
_KNOWN: "weakref.WeakKeyDictionary[Any, str]" = weakref.WeakKeyDictionary()


def digest(jaxpr: Any, constants: Iterable[Any] = ()) -> str:
    """The digest of a jaxpr and the values of its constants. Names and source lines do not count.

    A Python function inside it, such as a callback, goes by its identity. So whoever keeps a digest
    must keep the jaxpr too, or a later function could take over that identity.
    """
    if jaxpr not in _KNOWN:
        _KNOWN[jaxpr] = _hashed(_lines(jaxpr))
    return _hashed([_KNOWN[jaxpr], *map(_array_text, constants)])


def _lines(jaxpr: Any) -> Iterable[str]:
    numbers: dict[Any, int] = {}

    def defined(variables: Iterable[Any]) -> list[str]:
        return [f"{numbers.setdefault(v, len(numbers))}:{_type_text(v.aval)}" for v in variables]

    def used(atoms: Iterable[Any]) -> list[Any]:
        return [
            _type_text(atom.aval) + _array_text(atom.val)
            if isinstance(atom, Literal)
            else numbers[atom]
            for atom in atoms
        ]

    yield str(defined([*jaxpr.constvars, *jaxpr.invars]))
    for equation in jaxpr.eqns:
        name, options = equation.primitive.name, equation.params
        if name == "jit" or name in _WITH_RULES:
            options = {key: value for key, value in options.items() if hasattr(value, "eqns")}
        yield f"{name} {_text(options)} {used(equation.invars)} {defined(equation.outvars)}"
    yield str(used(jaxpr.outvars))


def _text(value: Any) -> str:
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, np.dtype):
        return _dtype_name(value)
    if hasattr(value, "eqns"):
        return digest(getattr(value, "jaxpr", value), getattr(value, "consts", ()))
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        return _array_text(value)
    if isinstance(value, Mapping):
        return str(sorted((str(key), _text(item)) for key, item in value.items()))
    if isinstance(value, frozenset | set):
        return str(sorted(map(_text, value)))
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_text, value))}]"
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return _text([getattr(value, field.name) for field in dataclasses.fields(value)])
    # JAX's own values, such as shardings and the functions of a random generator.
    named = value if hasattr(value, "__qualname__") else type(value)
    is_of_jax = str(getattr(named, "__module__", "")).partition(".")[0] in ("jax", "jaxlib")
    if is_of_jax and not callable(value):
        return repr(value)
    if is_of_jax and named is value and "<" not in value.__qualname__:
        return f"{value.__module__}.{value.__qualname__}"
    return f"object {id(value)}"


@functools.lru_cache(maxsize=4096)
def _type_text(aval: Any) -> str:
    return f"{aval.dtype}{aval.shape}" if hasattr(aval, "dtype") else str(aval)


def _array_text(value: Any) -> str:
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        return f"{value.dtype}{_array_text(jax.random.key_data(value))}"
    array = np.asarray(value)
    content = hashlib.sha256(array.ravel().view(np.uint8).data).hexdigest()
    return f"{_text(array.dtype)}{array.shape}{content}"


def _hashed(texts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()
