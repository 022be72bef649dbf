"""python -m experiments.tuning [--quick] [--part grid|operators]"""

import click

from experiments.common import Findings, experiment
from experiments.tuning import grid, operators

PARTS = {"grid": grid.run, "operators": operators.run}


@experiment
@click.option("--part", type=click.Choice(list(PARTS)), help="Do this part alone.")
def main(findings: Findings, part: str | None) -> None:
    """Set `tune` against a 20-seed grid, and tune NSGA-II's operators."""
    for name in [part] if part else PARTS:
        PARTS[name](findings)


if __name__ == "__main__":
    main()
