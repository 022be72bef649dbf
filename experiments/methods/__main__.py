"""python -m experiments.methods [--quick] [--part NAME]. The peers need the `bench` extra."""

import importlib

import click

from experiments.common import Findings, experiment

PARTS = ("rotation", "geometry", "budgets", "collapse", "many_variables", "speed")


@experiment
@click.option("--part", type=click.Choice(PARTS), help="Do this part alone.")
def main(findings: Findings, part: str | None) -> None:
    """The tables and the figure of docs/hard-problems.md."""
    for name in [part] if part else PARTS:
        importlib.import_module(f"{__package__}.{name}").run(findings)


if __name__ == "__main__":
    main()
