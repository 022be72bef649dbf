"""Knowing a traced program by what it computes: equal digests mean equal programs."""

import dataclasses
import enum
import functools
import hashlib
import itertools
import re
import weakref
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal

from jaxmoea.tracing.ownership import GUARD_NAME, LIBRARY_PREFIX

# These operations also hold rules for `grad` and `vmap`, which a finished program never uses.
_WITH_RULES = ("custom_jvp_call", "custom_vjp_call", "custom_vmap_call")
_PLAIN = (bool, int, float, complex, str, bytes, type(None), enum.Enum, slice)
_dtype_name = functools.cache(str)


class _Digester:
    def __init__(self, portable: bool) -> None:
        self._portable = portable
        self._known: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()

    def __call__(self, jaxpr: Any, constants: Iterable[Any] = ()) -> str:
        constants = list(constants)
        if self._portable:
            # Only constants that count are hashed, each where it is first used.
            return _hashed(self._lines(jaxpr, dict(zip(jaxpr.constvars, constants, strict=True))))
        if jaxpr not in self._known:
            self._known[jaxpr] = _hashed(self._lines(jaxpr, {}))
        return _hashed([self._known[jaxpr], *map(_array_text, constants)])

    def _lines(self, jaxpr: Any, constants: dict[Any, Any]) -> Iterator[str]:
        names: dict[Any, str] = {}
        numbers = itertools.count()

        def defined(variables: Iterable[Any]) -> list[str]:
            names.update((variable, str(next(numbers))) for variable in variables)
            return [_type_text(variable.aval) for variable in variables]

        def used(atom: Any) -> str:
            if isinstance(atom, Literal):
                return _type_text(atom.aval) + _array_text(atom.val)
            if atom not in names:
                names[atom] = _array_text(constants[atom])
            return names[atom]

        yield str(defined([*(v for v in jaxpr.constvars if v not in constants), *jaxpr.invars]))
        for equation in needed(jaxpr, effects=False) if self._portable else jaxpr.eqns:
            inputs = list(map(used, equation.invars))
            is_guard = equation.params.get("name") == GUARD_NAME
            if self._portable and (is_guard or equation.primitive.name == "optimization_barrier"):
                names.update(zip(equation.outvars, inputs, strict=False))
            else:
                yield f"{self._operation(equation)} {inputs} {defined(equation.outvars)}"
        yield str(list(map(used, jaxpr.outvars)))

    def _operation(self, equation: Any) -> str:
        name, options = equation.primitive.name, equation.params
        if name == "jit" and self._portable and options["name"].startswith(LIBRARY_PREFIX):
            return options["name"].removeprefix(LIBRARY_PREFIX)
        if name == "jit" or name in _WITH_RULES:
            options = {key: value for key, value in options.items() if hasattr(value, "eqns")}
        return name + self._text(options, name.endswith("_callback"))

    def _text(self, value: Any, calls_back: bool = False) -> str:
        """An object that is called back is code, whatever its fields."""
        text = functools.partial(self._text, calls_back=calls_back)
        if isinstance(value, _PLAIN):
            return repr(value)
        if isinstance(value, np.dtype):
            return _dtype_name(value)
        if hasattr(value, "eqns"):
            return self(getattr(value, "jaxpr", value), getattr(value, "consts", ()))
        if isinstance(value, np.ndarray | np.generic | jax.Array):
            return _array_text(value)
        if isinstance(value, Mapping):
            return str(sorted((str(key), text(item)) for key, item in value.items()))
        if isinstance(value, frozenset | set):
            return str(sorted(map(text, value)))
        if isinstance(value, tuple | list):
            return f"[{', '.join(map(text, value))}]"
        named = value if hasattr(value, "__qualname__") else type(value)
        is_of_jax = str(getattr(named, "__module__", "")).partition(".")[0] in ("jax", "jaxlib")
        if dataclasses.is_dataclass(value) and named is not value and (is_of_jax or not calls_back):
            fields = [getattr(value, field.name) for field in dataclasses.fields(value)]
            return type(value).__name__ + text(fields)
        # JAX's own values, such as shardings and the functions of a random generator.
        if is_of_jax and not callable(value):
            return re.sub("0x[0-9a-f]+", "", repr(value)) if self._portable else repr(value)
        if is_of_jax and named is value and "<" not in value.__qualname__:
            return f"{value.__module__}.{value.__qualname__}"
        return "object" if self._portable else f"object {id(value)}"


_EXACT, _PORTABLE = _Digester(portable=False), _Digester(portable=True)


def digest(jaxpr: Any, constants: Iterable[Any] = ()) -> str:
    """The digest of a jaxpr and the values of its constants. Names and source lines do not count.

    A Python function inside it, such as a callback, goes by its identity. So whoever keeps a digest
    must keep the jaxpr too, or a later function could take over that identity.
    """
    return _EXACT(jaxpr, constants)


def portable_digest(jaxpr: Any, constants: Iterable[Any]) -> str:
    """A digest of the user's part of a program, which holds in another process and on any device.

    It leaves out what does not lead to a result, such as a log, and the insides of callbacks and
    of the library's own functions.
    """
    return _PORTABLE(jaxpr, constants)


def needed(jaxpr: Any, *, effects: bool = True) -> list[Any]:
    """The equations that lead to a result, and with `effects` those that have one."""
    wanted, found = set(variables(jaxpr.outvars)), []
    for equation in reversed(jaxpr.eqns):
        if (effects and equation.effects) or not wanted.isdisjoint(equation.outvars):
            wanted.update(variables(equation.invars))
            found.append(equation)
    return found[::-1]


def variables(atoms: Iterable[Any]) -> list[Any]:
    """Those of `atoms` that are not literal values."""
    return [atom for atom in atoms if not isinstance(atom, Literal)]


@functools.lru_cache(maxsize=4096)
def _type_text(aval: Any) -> str:
    return f"{aval.dtype}{aval.shape}" if hasattr(aval, "dtype") else str(aval)


def _array_text(value: Any) -> str:
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        return f"{value.dtype}{_array_text(jax.random.key_data(value))}"
    array = np.asarray(value)
    content = hashlib.sha256(array.ravel().view(np.uint8).data).hexdigest()
    return f"{_dtype_name(array.dtype)}{array.shape}{content}"


def _hashed(texts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()
