"""Digests of a user's code, so that a store can refuse to mix the results of two versions."""

import ast
import dataclasses
import functools
import hashlib
import inspect
import json
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxmoea.core.component import Component
from jaxmoea.runs import specs


def fingerprints(arguments: Any) -> dict[str, str]:
    """A digest for each name of a function or class in `arguments` that is not jaxmoea's own.

    It covers the source without comments and layout, and the numbers bound to a function by
    `partial` or a closure. It does not cover other code that this calls, or global variables.
    """
    texts: dict[str, list[str]] = {}
    for code in _users_code(arguments):
        texts.setdefault(specs.describe(code), []).append(_text(code))
    return {name: hashlib.sha256("".join(t).encode()).hexdigest()[:16] for name, t in texts.items()}


def _users_code(value: Any) -> Iterator[Any]:
    if isinstance(value, Component):
        value = [type(value), *(getattr(value, f.name) for f in dataclasses.fields(value))]
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _users_code(item)
    elif callable(value) and ":" in specs.describe(value):
        yield value


def _text(code: Any) -> str:
    if isinstance(code, functools.partial):
        return _text(code.func) + _numbers([*code.args, *code.keywords.values()])
    code = inspect.unwrap(code if hasattr(code, "__qualname__") else type(code))
    if (getattr(code, "__module__", None) or "").startswith("jaxmoea."):
        return ""
    try:
        source = textwrap.dedent(inspect.getsource(code))
    except (OSError, TypeError):
        source = ""
    try:
        source = ast.unparse(ast.parse(source))
    except SyntaxError:  # A lambda in the middle of a call.
        source = "".join(source.split())
    cells = getattr(code, "__closure__", None) or ()
    return source + _numbers([cell.cell_contents for cell in cells])


def _numbers(values: list[Any]) -> str:
    # Lists and dicts are left out: they often count calls or cache results.
    plain = [v for v in values if isinstance(v, int | float | str) or hasattr(v, "__array__")]
    return json.dumps([np.asarray(value).tolist() for value in plain], default=lambda _: None)
