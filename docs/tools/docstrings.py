"""A Griffe extension for the reference. Griffe reads source, which hides a component's options."""

import dataclasses
import inspect
import re
from typing import Any

import griffe

import jaxmoea
from jaxmoea.core.component import Component
from jaxmoea.core.fields import declaration_of, public_fields

DOCTEST = re.compile(r"^>>> .*(?:\n.+)*", re.M)
SHARED_ENTRY = re.compile(r"^    \w+(?:, \w+)+:", re.M)
NO_BREAK = "\N{NO-BREAK SPACE}"


class AsImported(griffe.Extension):
    """Describe each public class and function as Python sees it."""

    def on_package(self, *, pkg: griffe.Module, **kwargs: Any) -> None:
        for value in _public_values(jaxmoea):
            described = pkg[f"{value.__module__}.{value.__name__}".removeprefix("jaxmoea.")]
            _set_sections(described, _options_note(value))
            if inspect.isclass(value):
                for member in described.members.values():
                    _set_sections(member)
                if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
                    _set_constructor(described, value)


def _public_values(module: Any) -> list[Any]:
    values = [getattr(module, name) for name in module.__all__]
    inner = (_public_values(one) if inspect.ismodule(one) else [one] for one in values)
    return [value for group in inner for value in group]


def _set_sections(described: Any, note: str = "") -> None:
    """Parse a docstring that has bare examples, or entries for several names: `lower, upper:`."""
    if described.docstring is None:
        return
    text = DOCTEST.sub(r"```pycon\n\g<0>\n```", described.docstring.value)
    text = SHARED_ENTRY.sub(lambda match: match[0].replace(", ", f",{NO_BREAK}"), text)
    sections = griffe.parse_google(
        griffe.Docstring(f"{text}\n\n{note}"),
        returns_multiple_items=False,
        returns_named_value=False,
        warn_missing_types=False,
    )
    for section in sections:
        for entry in section.value if section.kind in ("parameters", "attributes") else ():
            entry.name = entry.name.replace(NO_BREAK, " ")
        if section.kind == "returns":
            section.value[0].annotation = described.returns
    described.docstring.parsed = sections


def _options_note(value: Any) -> str:
    if not (inspect.isclass(value) and issubclass(value, Component)):
        return ""
    names: dict[str, list[str]] = {"Static": [], "Traced": [], "Components": []}
    for field in public_fields(value):
        declared = declaration_of(field)
        kind = "Components" if declared.kind else "Traced" if declared.traced else "Static"
        names[kind].append(f"`{field.name}`")
    return " ".join(f"**{kind}:** {', '.join(own)}." for kind, own in names.items() if own)


def _set_constructor(described: griffe.Class, cls: type) -> None:
    parameters = [griffe.Parameter("self", kind=griffe.ParameterKind.positional_or_keyword)]
    for name, given in inspect.signature(cls).parameters.items():
        if not name.startswith("_"):
            parameters.append(
                griffe.Parameter(
                    name,
                    kind=griffe.ParameterKind[given.kind.name.lower()],
                    default=None if given.default is given.empty else repr(given.default),
                )
            )
    constructor = griffe.Function("__init__", parameters=griffe.Parameters(*parameters))
    described.set_member("__init__", constructor)
