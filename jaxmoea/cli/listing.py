"""`jaxmoea list`."""

import dataclasses
import textwrap

import click

from jaxmoea.core.component import Component
from jaxmoea.core.fields import declaration_of, public_fields


@click.command("list")
def list_components() -> None:
    """Show the problems, algorithms, schedules, archives and metrics, with their defaults."""
    import jaxmoea.variables as variables
    from jaxmoea.files.specs import built_in
    from jaxmoea.sweeps.metrics.definitions import NAMES
    from jaxmoea.variables.base import declared_fields

    click.echo("Any option can be an axis of a grid. Those marked * share one compilation.")
    section = None
    for name, kind in sorted(built_in().items(), key=lambda item: _section(item[1]) != "problems"):
        if section != _section(kind):
            section = _section(kind)
            click.echo(f"\n{section.capitalize()}")
        line = f"  {name:<18}{', '.join(map(_option, public_fields(kind)))}"
        click.echo(textwrap.fill(line, 100, subsequent_indent=" " * 20))
    click.echo("\nVariables")
    for name in variables.__all__:
        fields = declared_fields(getattr(variables, name))
        click.echo(f"  {name:<18}{', '.join(field.name for field in fields)}")
    click.echo(f"\nMetrics\n  {', '.join(NAMES)}")


def _section(kind: type) -> str:
    return kind.__module__.split(".")[1]


def _option(field: dataclasses.Field[object]) -> str:
    declared = declaration_of(field)
    name = field.name + "*" * (declared.traced and not declared.kind)
    if field.default is dataclasses.MISSING or isinstance(field.default, property | None):
        return name
    is_component = isinstance(field.default, Component)
    return f"{name}={type(field.default).__name__ if is_component else field.default}"
